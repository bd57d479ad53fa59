"""The shipped fits: the laws that they obey, and how they fare on real tests."""

import json
import runpy

import numpy as np
import pytest

from surrogate_rel.corrosion.learning.data.burst_tests import read_burst_tests
from surrogate_rel.corrosion.learning.models.from_source import train_burst_model
from surrogate_rel.corrosion.learning.validation.comparison import validate
from surrogate_rel.corrosion.models import SHIPPED, load_burst_model, shipped_model_errors
from surrogate_rel.errors import InputError

LEARNERS = ("power_law", "m5", "gradient_boosting", "response_surface")
PIPE = {"diameter": 640, "wall": 10, "tensile_strength": 540}
LONG = PIPE | {"depth": 5, "length": 400}
SIZES = {"depth": np.linspace(0, 10, 120)[:, None], "length": np.geomspace(0.1, 1e5, 120)}


def shipped(learner="power_law", shape="natural"):
    return load_burst_model("learned", {"model": learner, "shape": shape})


@pytest.mark.parametrize("shape", ["natural", "flat", "unknown"])
@pytest.mark.parametrize("learner", LEARNERS)
def test_no_low_quantile_of_a_fit_or_a_refit_rises_with_the_defect(learner, shape):
    model = shipped(learner, shape)
    assert len(model.refits) == 100 and {each.shape for each in model.refits} == {shape}
    for each in (model, *model.refits[:3]):
        for deviate in (-6, -2, 0):
            pressures = each.scattered_pressure(deviate, **PIPE, **SIZES)
            assert np.diff(pressures, axis=0).max() <= 1e-12 >= np.diff(pressures, axis=1).max()


def test_an_unknown_shape_lies_between_the_two_and_is_as_bad_as_the_worse_in_the_tail():
    deviates = np.linspace(-5, 5, 101)
    natural, flat, unknown = (
        shipped(shape=shape).scattered_pressure(deviates, **LONG)
        for shape in ("natural", "flat", "unknown")
    )
    weaker, stronger = np.minimum(natural, flat), np.maximum(natural, flat)
    assert (np.diff(unknown) > 0).all() and ((weaker <= unknown) & (unknown <= stronger)).all()
    assert unknown[0] == weaker[0] and flat[50] < unknown[50] < natural[50]
    assert shipped(shape="unknown").log_scatter(**LONG) > shipped().log_scatter(**LONG)


@pytest.mark.parametrize(
    ("near", "far"),
    [
        ({"diameter": 400}, {"diameter": 150}),
        ({"diameter": 1000}, {"diameter": 2500}),
        ({"tensile_strength": 700}, {"tensile_strength": 1400}),
        ({"depth": 7.8}, {"depth": 9.5}),
        ({"depth": 3, "length": 50}, {"depth": 7, "length": 50}),
    ],
)
def test_the_scatter_grows_beyond_the_tests_and_for_a_short_deep_pit(near, far):
    model = shipped(shape="natural" if "length" in far else "flat")
    assert model.log_scatter(**LONG | far) > 1.4 * model.log_scatter(**LONG | near)


def test_a_learner_that_adds_nothing_says_so():
    assert "single leaf" in shipped("m5").verdict and not shipped().verdict
    assert all("adds nothing" in " ".join(shipped(each).cautions) for each in LEARNERS[1:])


def damaged(whole):
    """Yield a saved model without each of its keys, and without each of its terms."""
    for key in whole:
        yield {name: each for name, each in whole.items() if name != key}
    yield whole | {"shape": None}
    for at in range(len(whole["terms"])):
        yield whole | {"terms": whole["terms"][:at] + whole["terms"][at + 1 :]}


@pytest.mark.parametrize("name", [*LEARNERS, "format_2/power_law", "format_2/m5"])
def test_an_incomplete_file_is_refused(repository, tmp_path, name):
    earlier, _, learner = name.rpartition("/")
    folder = repository / "tests" / "stored" / earlier / "models" if earlier else SHIPPED
    whole = json.loads((folder / f"{learner}_dnv.json").read_text())
    contents = list(damaged(whole))
    if not earlier:
        contents += [whole | {"refits": [each]} for each in damaged(whole["refits"][0])]
    for content in contents:
        (tmp_path / "model.json").write_text(json.dumps(content))
        with pytest.raises(InputError, match=r"model\.json: "):
            load_burst_model(tmp_path / "model.json")


@pytest.fixture(scope="module")
def public(real_data):
    return read_burst_tests(real_data / "cai_2022.xlsx")


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*_*.json")), ids=lambda path: path.stem)
def test_a_shipped_file_is_what_the_tests_give(public, real_data, path):
    if path.stem == "model_errors":
        wider = validate(read_burst_tests(real_data / "burst_tests.csv"), learners=[])
        for name, error in shipped_model_errors().items():
            assert wider.find(name, "equation").score.model_error == pytest.approx(error)
        return
    model = load_burst_model(path)
    learner = model.name.removesuffix(f"_{model.base.name}")
    again = train_burst_model(public, learner, base=model.base.name, refits=20)
    assert model.held_out.cov == pytest.approx(again.held_out.cov, rel=1e-3)
    for one, other in ((model, again), (model.refits[0], again.refits[0])):
        np.testing.assert_allclose(
            *(each.scattered_pressure(-2, **public.inputs) for each in (one, other)), rtol=3e-3
        )


@pytest.mark.parametrize("learner", LEARNERS)
def test_intervals_hold_on_a_laboratory_that_is_left_out(repository, public, real_data, learner):
    script = runpy.run_path(repository / "experiments" / "burst_models.py")
    further = script["only_in"](script["read_wider"](real_data / "burst_tests.csv"), public)
    found = script["figures"](script["left_out"](script["joined"](public, further), learner))
    assert found["n"] == 126 and found["coverage_90"] >= 0.85
    assert found["below_the_interval"] <= 0.07 * 126 and shipped(learner).held_out.cov < 0.13
    assert script["figures"](script["predictions"](shipped(learner), further))["coverage_90"] > 0.8
