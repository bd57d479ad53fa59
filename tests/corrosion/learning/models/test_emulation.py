"""Models that are trained on another burst model."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from surrogate_rel.corrosion.burst.model import GEOMETRY, BurstModel
from surrogate_rel.corrosion.learning.models.from_source import train_burst_model
from surrogate_rel.corrosion.learning.trained_on_tests import TrainedOnTests
from surrogate_rel.corrosion.limit_state import burst_problem
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError
from surrogate_rel.probability.distributions import Lognormal, Normal
from surrogate_rel.reliability.monte_carlo.method import MonteCarlo
from surrogate_rel.report.common.page import Page, Section, render
from surrogate_rel.report.study.trained_sections import trained_blocks
from surrogate_rel.study.running.study import load_study

DEFECT = {"diameter": 508, "wall": 10, "depth": 5, "length": 200}
DEFECT |= {"yield_strength": 420, "tensile_strength": 540}
trained = cache(train_burst_model)


def pipes(count=2000):
    """Pipes of every size, drawn in another way than the training draws them."""
    draw = np.random.default_rng(1).uniform
    diameter, tensile = draw(100, 1600, count), draw(380, 800, count)
    wall = diameter / draw(15, 120, count)
    return {
        "diameter": diameter,
        "wall": wall,
        "depth": wall * draw(0, 0.85, count),
        "length": np.sqrt(diameter * wall) * draw(0, 4.5, count) ** 2,
        "yield_strength": tensile * draw(0.65, 0.95, count),
        "tensile_strength": tensile,
    }


@pytest.mark.parametrize(
    ("name", "learner"),
    [("dnv", "m5"), ("shell92", "response_surface"), ("pcorrc", "gradient_boosting")],
)
def test_a_model_gives_its_equations_pressure_on_any_pipe_and_says_how_well(name, learner):
    model, defects = trained(name, learner), pipes()
    ratios = load_burst_model(name).pressure(**defects) / model.pressure(**defects)
    assert np.abs(ratios - 1).max() < 0.03 and model.valid(**defects).all()
    assert ratios.std() < 2 * model.held_out.cov < 0.008
    assert (model.name, model.has_scatter, model.cautions) == (f"{learner}_on_{name}", False, ())


def test_a_strength_that_only_caps_the_equation_stays_optional():
    model, equation, defects = trained("modified_b31g"), load_burst_model("modified_b31g"), pipes()
    uncapped = {name: each for name, each in defects.items() if name != "tensile_strength"}
    assert (equation.pressure(**uncapped) / equation.pressure(**defects)).max() > 1.08
    for given in (defects, uncapped):
        assert np.std(equation.pressure(**given) / model.pressure(**given)) < 0.008


def test_beyond_its_ranges_a_model_is_flagged_and_falls_to_nothing_at_the_wall():
    model = train_burst_model("dnv", samples=300, ranges={"d/t": (0.1, 0.6), "wall": (8, 12)})
    defects = DEFECT | {"depth": np.array([5, 7, 9.99, 10, np.nan])}
    pressures, true = model.pressure(**defects), load_burst_model("dnv").pressure(**defects)
    assert model.valid(**defects).tolist() == [True, False, False, False, False]
    assert not model.valid(**DEFECT | {"wall": 13}) and "d/t 0.1 to 0.6" in model.validity
    assert pressures[0] == pytest.approx(true[0], rel=0.01) and pressures[1] < true[1]
    assert pressures[2] < 0.1 and pressures[3] == 0 and np.isnan(pressures[4])


@dataclass(frozen=True)
class Solver(BurstModel):
    """A made-up expensive model with a width and an input of its own."""

    calls: list
    name, expensive, validity = "solver", True, "anywhere"
    inputs = (*GEOMETRY, "width", "tensile_strength", "temperature")

    def pressure(self, width, temperature, **defect):
        self.calls.append(np.size(width))
        narrowness = np.exp(-width / np.sqrt(defect["diameter"] * defect["wall"]))
        return load_burst_model("dnv").pressure(**defect) * (
            1 + 0.2 * narrowness - temperature / 2e3
        )

    def valid(self, **defect):
        return np.ones(np.shape(defect["depth"]), bool)


def test_an_expensive_model_is_called_once_and_its_further_inputs_are_learned(tmp_path):
    solver = Solver([])
    with pytest.raises(InputError, match="takes temperature"):
        train_burst_model(solver)
    model = train_burst_model(solver, "response_surface", ranges={"temperature": (-40, 150)})
    assert solver.calls == [200] and (model.held_out.n, model.held_out.scheme) == (200, "kfold")
    model.save(tmp_path / "model.json")
    defects = DEFECT | {"width": np.array([40.0, 300]), "temperature": np.array([-30.0, 120])}
    loaded = load_burst_model(tmp_path / "model.json")
    assert loaded.pressure(**defects) == pytest.approx(solver.pressure(**defects), rel=0.01)
    assert loaded.valid(**defects).all() and loaded.held_out == model.held_out


def test_a_sources_scatter_and_cautions_are_kept(tmp_path):
    source = load_burst_model("learned", {"shape": "flat"})
    train_burst_model(source, samples=2000).save(tmp_path / "model.json")
    model = load_burst_model(tmp_path / "model.json")
    assert model.scattered_pressure(-3, **DEFECT) == pytest.approx(
        source.scattered_pressure(-3, **DEFECT), rel=0.03
    )
    assert model.has_scatter and set(source.cautions) <= set(model.cautions)


def test_chosen_inputs_are_in_the_name_and_a_rough_model_says_so():
    model = train_burst_model("dnv", Ridge(), inputs=["d/t", "D/t"], samples=200)
    assert model.name == "Ridge_on_dnv_from_dt_Dt" and model.regressor.n_features_in_ == 2
    assert "misses 'dnv' with a CoV" in model.cautions[-1]


def test_a_file_that_lacks_any_key_or_range_is_refused(tmp_path):
    path = tmp_path / "model.json"
    trained("shell92", "response_surface").save(path)
    whole = json.loads(path.read_text())

    def without(table, key):
        return {name: each for name, each in table.items() if name != key}

    damaged = [without(whole, key) for key in whole]
    damaged += [whole | {"ranges": without(whole["ranges"], key)} for key in whole["ranges"]]
    for content in damaged:
        path.write_text(json.dumps(content))
        with pytest.raises(InputError, match=r"model\.json: "):
            load_burst_model(path)


def test_the_method_keeps_the_model_error_and_the_problems_own_options():
    variables = DEFECT | {"depth": Normal(5, 0.5), "pressure": 15.5}
    variables |= {"model_error": Lognormal(1, 0.05)}
    problem = burst_problem(variables, (), load_burst_model("pcorrc", {"coefficient": 0.2}))
    result = TrainedOnTests(train_on="pcorrc", samples=50_000).run(problem, jobs=1)
    direct = MonteCarlo(samples=50_000).run(problem, jobs=1)
    assert result.failure_probability == pytest.approx(direct.failure_probability, rel=0.03)
    assert (result.status, result.calls, result.details["refit_ci95"]) == ("unverified", 5000, None)
    html = render(Page("", [Section("", trained_blocks("m5", result))]))
    assert "4,000 values of pcorrc" in html and "resampled" not in html


def test_one_training_serves_every_case_of_a_sweep():
    options = {"train_on": "dnv", "samples": 500}
    study = {
        "variables": DEFECT | {"pressure": {"dist": "normal", "mean": 13, "std": 1}},
        "limit_state": {"burst": "learned", "options": options},
        "methods": [{"kind": "form"}],
        "sweep": {"variables.depth": [4, 5, 6]},
    }
    learned = load_study(study)
    assert len({id(case.problem.limit_state.model) for case in learned.cases}) == 1
    true = load_study(study | {"limit_state": {"burst": "dnv"}})
    betas = [each.run().to_frame()["beta"].tolist() for each in (learned, true)]
    assert betas[0] == pytest.approx(betas[1], abs=0.05)


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("dvn", {}, "Did you mean 'dnv'"),
        ("dnv", {"model": "power_law"}, "no table of tests"),
        ("dnv", {"base": "b31g"}, "'base' needs a table"),
        ("dnv", {"samples": 5}, "samples must be from 20"),
        ("dnv", {"inputs": ["loss"]}, "cannot have the input 'loss'"),
        ("dnv", {"ranges": {"d/T": (0, 0.5)}}, "no quantity 'd/T'"),
        ("dnv", {"ranges": {"d/t": (10, 80)}}, "d/t must be"),
        ("dnv", {"ranges": {"D/t": (80, 20)}}, "D/t must be"),
        ("dnv", {"ranges": {"depth": (1, 5), "d/t": (0, 0.5)}}, "has both"),
        ("dnv", {"ranges": {"depth": (20, 30), "wall": (5, 10)}}, "can exist"),
        ("dnv_allowable", {}, "no pressure above 0.*narrower ranges"),
        ("shipped", {"samples": 100}, "'samples' needs a burst model"),
    ],
)
def test_bad_settings_are_refused(source, settings, message):
    with pytest.raises(InputError, match=message):
        train_burst_model(source, **settings)
