"""Users' own methods, regressors and burst models, as objects and as module:Name."""

import os
import runpy

import pytest
from scripted import TRUTH, Scripted
from sklearn.linear_model import LinearRegression

import surrogate_rel as sr

OWN = """
import os
import numpy as np
import surrogate_rel as sr
from own_neighbour import LEVEL

class Fixed(sr.Method):
    kind = "fixed"
    def __init__(self, factor=1.0, budget=10):
        self.factor, self.budget = factor, budget
    def solve(self, model, context):
        details = {"process": os.getpid(), "object": range(2)}
        estimate = LEVEL * self.factor / self.budget
        return sr.Result(status="approximate", failure_probability=estimate, details=details)

class Barlow(sr.BurstModel):
    name, inputs, validity = "barlow", ("diameter", "wall", "tensile_strength"), "any pipe"
    def __init__(self, factor=1.0):
        self.factor = factor
    def pressure(self, **d):
        return self.factor * 2 * d["wall"] * d["tensile_strength"] / d["diameter"]
    def valid(self, **d):
        return np.asarray(d["wall"]) > 0

class Unfinished(sr.Method):
    kind = "unfinished"
class OneArgument(Fixed):
    def solve(self, model): ...
class Needy(Fixed):
    def __init__(self, level): ...
class Angry(Fixed):
    def __init__(self):
        raise OSError("no licence")
class Stranger: ...
class Scalar(Barlow):
    def pressure(self, **d):
        return float(d["wall"])
class Silent(Barlow):
    def pressure(self, **d): ...
class HalfModel(sr.BurstModel): ...
def nothing(): ...
number = 3
"""
PLAIN = {"variables": {"x": sr.Normal(0, 1)}, "limit_state": "2 - x"}
PIPE = {"diameter": 500, "wall": 10, "tensile_strength": 500, "pressure": sr.Normal(18, 1)}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "own_neighbour.py").write_text("LEVEL = 0.1\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def burst_study(burst, **keys):
    return sr.load_study({"variables": PIPE, "limit_state": burst, "methods": ["form"]} | keys)


def test_a_method_beside_a_study_file_runs_in_a_sweep_and_on_workers(folder, monkeypatch):
    (folder / "study.toml").write_text(
        'repeats = 2\nbudgets = [10, 20]\nlimit_state = "2 - x"\n'
        'variables.x = { dist = "normal", mean = 0, std = 1 }\n'
        'methods = [{ kind = "own:Fixed" }]\nsweep = { "methods.factor" = [1, 2] }\n'
    )
    monkeypatch.chdir(folder.parent)
    results = sr.load_study(folder / "study.toml").run(jobs=2)
    assert [each.failure_probability for each in results][::2] == [0.01, 0.005, 0.02, 0.01]
    assert os.getpid() not in {each.details["process"] for each in results}
    results.write(folder / "out")


def test_an_edited_method_does_not_resume_from_its_old_runs(folder):
    study = PLAIN | {"methods": ["own:Fixed"], "repeats": 2}
    sr.load_study(study).run(jobs=1, folder="work")
    (folder / "own.py").write_text(OWN.replace("LEVEL *", "2 * LEVEL *"))
    assert sr.load_study(study).run(jobs=1, folder="work")[0].failure_probability == 0.02


def test_methods_and_regressors_may_be_objects(tmp_path):
    methods = [
        Scripted(errors=(0.5,)),
        {"kind": Scripted, "name": "class", "errors": (0.1,)},
        {"kind": "surrogate", "strategy": "one_shot", "training": 20, "name": "line"},
    ]
    sweep = {"methods[3].model": [LinearRegression(), "m5"]}
    study = sr.load_study(PLAIN | {"methods": methods, "sweep": sweep, "reference": TRUTH})
    study.run(jobs=1).write(tmp_path)
    frame = sr.load_results(tmp_path).to_frame()
    assert frame.relative_error[:3].tolist() == pytest.approx([0.5, 0.1, 0], abs=0.04)
    assert frame["methods[3].model"][0] == "LinearRegression()"
    assert sr.load_study(PLAIN | {"methods": {"mine": Scripted()}}).run().names == ["mine"]


def test_whole_lists_of_methods_may_be_swept(tmp_path):
    sweep = {"methods": [[Scripted()], ["form", Scripted]]}
    sr.load_study(PLAIN | {"methods": ["form"], "sweep": sweep}).run(jobs=1).write(tmp_path)
    frame = sr.load_results(tmp_path).to_frame()
    assert frame["name"].tolist() == ["scripted", "form", "scripted"]
    assert frame["methods"].iloc[-1] == "[form, Scripted]"


def test_a_burst_model_may_be_a_factory_or_an_object(folder, monkeypatch):
    named = burst_study({"burst": "own:Barlow", "options": {"factor": 1.05}})
    assert named.run()["form"].beta == pytest.approx(3)
    monkeypatch.syspath_prepend(folder)
    model = runpy.run_path("own.py")["Barlow"]
    results = burst_study({"burst": model()}, sweep={"limit_state.burst": [model(), "own:Barlow"]})
    results.run().write("out")
    frame = sr.load_results("out").to_frame()
    assert frame["limit_state.burst"].tolist() == ["barlow", "own:Barlow"]
    assert frame.beta.tolist() == pytest.approx([2, 2])
    sr.write_report(results.run(), "out")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "own:Unfinished"}, "does not define solve"),
        ({"kind": "own:OneArgument"}, r"solve\(self, model, context\)"),
        ({"kind": "own:Needy"}, "'level'"),
        ({"kind": "own:Angry"}, "no licence"),
        ({"kind": "own:Stranger"}, "Stranger is not a Method"),
        ({"kind": "own:nothing"}, "is not a Method"),
        ({"kind": "own:number"}, "is not a Method"),
        ({"kind": "own:Fixd"}, "Did you mean 'Fixed'"),
        ({"kind": "own:Fixed", "facter": 2}, "Did you mean 'factor'"),
        ({"kind": Scripted(), "budgit": 2}, "Did you mean 'budget'"),
        ({"kind": LinearRegression()}, "Give a regressor as the model"),
    ],
)
def test_a_faulty_method_is_named_with_its_fault(folder, table, message):
    with pytest.raises(sr.InputError, match=rf"methods\[1\]: .*{message}"):
        sr.load_study(PLAIN | {"methods": [table]})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"burst": "own:HalfModel"}, "does not define inputs, pressure"),
        ({"burst": "own:Scalar"}, "each an array"),
        ({"burst": "own:Silent"}, "a number for each"),
        ({"burst": "own:nothing"}, "gives a NoneType"),
        ({"burst": 3}, "subclass of BurstModel"),
        ({"burst": "own:Barlow", "options": {"size": 2}}, "'size'"),
    ],
)
def test_a_faulty_burst_model_is_named_with_its_fault(folder, table, message):
    with pytest.raises(sr.InputError, match=rf"limit_state\.burst: .*{message}"):
        burst_study(table)
