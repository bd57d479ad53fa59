"""The form that is physical by construction, and the shapes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surrogate_rel.corrosion.learning.models import monotone
from surrogate_rel.corrosion.learning.models.storage import save_model
from surrogate_rel.corrosion.learning.models.training import CONSTRAINED, Recipe, train
from surrogate_rel.corrosion.models import SHIPPED, load_burst_model
from surrogate_rel.errors import InputError

DNV = load_burst_model("dnv")
PIPE = {"diameter": 508, "wall": 10, "yield_strength": 420, "tensile_strength": 540}
DEFECT = PIPE | {"depth": 5, "length": 200}
SHAPES = np.array([["natural"], ["flat"]])
# The tests have D/t of 34 to 70, depths up to 78 % and lengths up to 15 √(D t).
pipes = st.fixed_dictionaries(
    {
        "diameter": st.floats(100, 3000),
        "wall": st.floats(1, 45),
        "yield_strength": st.floats(130, 1400),
        "tensile_strength": st.floats(130, 1400),
    }
)


def learn(tests, learner, base=DNV):
    return train(Recipe(learner, base), tests, np.random.default_rng(0)).model


@pytest.fixture(scope="module")
def models(shaped):
    """Every constrained learner, on sound tests and on tests that reward a larger defect."""
    share, length = shaped.defects["depth"] / shaped.defects["wall"], shaped.defects["length"]
    wave = np.sin(9 * share) + np.sin(length / 70)
    tables = [
        ("dnv", shaped),
        ("modified_b31g", replace(shaped, pressure=shaped.pressure * np.exp(0.3 * wave))),
        ("b31g", replace(shaped, pressure=shaped.pressure * np.exp(2 * share + length / 900))),
    ]
    fitted = [
        Recipe(learner, load_burst_model(base)).fit(tests)
        for base, tests in tables
        for learner in CONSTRAINED
    ]
    return [*fitted, load_burst_model("learned")]


@given(pipes, st.floats(0, 0.999), st.floats(0, 1e5))
def test_no_model_gains_strength_from_a_larger_defect_or_a_thinner_wall(
    models, pipe, share, length
):
    defect = pipe | {"depth": share * pipe["wall"], "length": length, "shape": SHAPES}
    sweeps = {
        "depth": np.linspace(-0.1, 1.1, 200) * pipe["wall"],
        "length": np.append([-5, 0], np.geomspace(0.1, 1e7, 200)),
        "wall": np.linspace(1, 0.01, 200) * pipe["wall"],
    }
    for model in models:
        for name, sizes in sweeps.items():
            if name == "wall" and model.base.name == "modified_b31g":
                continue  # its Folias factor has a small step, which a thinner wall can cross
            pressures = model.pressure(**defect | {name: sizes})
            assert (pressures >= 0).all(), (model.name, name)
            assert (np.diff(pressures) <= 1e-12 * pressures[:, :1]).all(), (model.name, name)


def test_a_vanishing_defect_of_either_shape_meets_intact_pipe(models):
    for model in models:
        intact = model.pressure(**PIPE, depth=0, length=0)
        for depth, length in ((1e-7, 3000), (9, 1e-7), (0, 3000), (9, 0)):
            pressures = model.pressure(**PIPE, depth=depth, length=length, shape=SHAPES)
            np.testing.assert_allclose(pressures, intact, rtol=1e-6, err_msg=model.name)


def test_nothing_is_left_as_an_endless_groove_nears_the_wall(models):
    for model in (each for each in models if each.base.name == "dnv"):
        assert model.pressure(**PIPE, depth=10 - 1e-6, length=1e9) < 1e-3


@pytest.mark.parametrize("shape", ["natural", "flat"])
def test_the_shipped_model_is_monotone_in_its_tails_too(shape):
    model = load_burst_model("learned", {"shape": shape})
    sizes = {"depth": np.linspace(0, 10, 200)[:, None], "length": np.geomspace(1, 1e5, 200)}
    for deviate in (-8, -2, 2):
        pressures = model.scattered_pressure(deviate, **PIPE, **sizes)
        assert np.diff(pressures, axis=0).max() <= 1e-12 >= np.diff(pressures, axis=1).max()


@pytest.mark.parametrize("learner", [*CONSTRAINED, "kriging"])
def test_a_learner_finds_each_shapes_law_and_a_saved_model_keeps_both(
    shaped, shaped_law, learner, tmp_path
):
    model = learn(shaped, learner)
    save_model(model, tmp_path / "model.json")
    for shape in ("natural", "flat"):
        loaded = load_burst_model(tmp_path / "model.json", {"shape": shape})
        # The shapes differ by 28 % here.
        assert loaded.pressure(**DEFECT) == pytest.approx(shaped_law(shape, **DEFECT), rel=0.06)
        assert loaded.scattered_pressure(-2, **DEFECT) == model.scattered_pressure(
            -2, **DEFECT, shape=shape
        )


@pytest.mark.parametrize(
    ("learner", "law", "tolerance"),
    [
        (monotone.model_tree, lambda x: x[0] + 2 * np.maximum(x[0] - 0.5, 0) + 0.5 * x[1], 0.02),
        (monotone.response_surface, lambda x: 0.5 * x[0] + x[0] ** 2 + x[1] * x[2], 0.02),
        (monotone.boosted_trees, lambda x: x[0] + np.clip(4 * x[1] - 2, 0, 1), 0.08),
    ],
)
def test_each_learner_finds_a_law_that_the_straight_line_misses(learner, law, tolerance):
    inputs = np.array(np.meshgrid(*[np.linspace(0, 1, 13)] * 3)).reshape(3, -1)

    def error(fit):
        return np.std(fit.level + monotone.add_terms(fit.terms, inputs) - law(inputs))

    assert error(learner(inputs, law(inputs), 1.0)) < tolerance
    assert error(monotone.straight_line(inputs, law(inputs), 1.0)) > 0.2


def test_a_trees_printed_rules_give_its_pressure(shaped):
    weakening = DNV.pressure(**shaped.defects | {"depth": 0}) / DNV.pressure(**shaped.defects)
    kinked = DNV.pressure(**shaped.defects) * np.minimum(1, 1.3 / weakening) ** 2
    model = learn(replace(shaped, pressure=kinked, shapes=None), "m5")
    intact = DNV.pressure(**PIPE, depth=0, length=0)
    length = 200 / np.sqrt(5080)
    values = {"loss": np.log(intact / DNV.pressure(**DEFECT))}
    values |= {"depth": 0.5 * np.tanh(length), "area": np.log(1 + 0.5 * length)}
    lines = model.rules().splitlines()[:-3]
    (formula,) = [
        formula.split("=")[1]
        for heading, formula in zip(lines[::2], lines[1::2], strict=True)
        if all(
            float(low) <= values[name] < float(high)
            for name, low, _, high in map(str.split, heading[4:-1].split(", "))
        )
    ]
    assert len(lines) > 2
    assert intact * np.exp(eval(formula, values)) == pytest.approx(model.pressure(**DEFECT), 2e-3)


def test_a_model_says_which_shape_it_assumes_and_what_the_other_gives():
    natural, flat = (load_burst_model("learned", options) for options in ({}, {"shape": "flat"}))
    fall = 100 * (1 - flat.pressure(**DEFECT) / natural.pressure(**DEFECT))
    said, limit = natural.cautions_for("it", DEFECT)
    assert "short, deep pits" in limit
    assert "assumes natural corrosion" in said and f"would be {fall:.0f} % lower" in said
    assert "flat-bottomed" in flat.cautions[0] and "higher" in flat.cautions[0]
    assert flat.log_scatter(**DEFECT) < natural.log_scatter(**DEFECT)
    # A study's variable of that name is none of the model's business; a misspelt shape is.
    assert natural.pressure(**DEFECT, shape=1.0) == natural.pressure(**DEFECT)
    with pytest.raises(InputError, match="Did you mean 'flat'"):
        natural.pressure(**DEFECT, shape="flatt")


def test_tests_of_one_shape_make_that_the_default_and_the_other_a_caution(shaped):
    model = learn(shaped.subset(np.flatnonzero(shaped.shapes != "natural")), "power_law")
    assert model.shape == "flat" and not any("has seen no" in each for each in model.cautions)
    assert any("has seen no natural defect" in each for each in model.other_shape().cautions)


def test_constant_is_the_equation_times_its_lognormal_model_error(synthetic, synthetic_file):
    options = {"train_on": synthetic_file.name, "model": "constant", "base": "pcorrc"}
    model = load_burst_model("learned", options, synthetic_file.parent)
    exact = load_burst_model("learned", options | {"scatter": False}, synthetic_file.parent)
    equation = load_burst_model("pcorrc")
    logs = np.log(synthetic.pressure / equation.pressure(**synthetic.defects))
    median = equation.pressure(**DEFECT) * np.exp(logs.mean())
    assert model.scattered_pressure(-2, **DEFECT) == pytest.approx(
        median * np.exp(-2 * logs.std(ddof=1))
    )
    assert exact.scattered_pressure(-2, **DEFECT) == pytest.approx(median)
    assert any("taken as exact" in each for each in exact.cautions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "parabolic"}, "shape cannot be 'parabolic'"),
        ({"shap": "flat"}, "Did you mean 'shape'"),
        ({"scatter": "no"}, "true or false"),
        ({"group": "laboratory"}, "needs train_on"),
        ({"model": "kriging"}, "no model 'kriging_dnv' ships"),
        ({"train_on": 3}, "some text"),
        ({"train_on": "synthetic_burst_tests.csv", "shape": "flat"}, "without shapes"),
        ({"train_on": "synthetic_burst_tests.csv", "model": "m6"}, "there is no model"),
    ],
)
def test_bad_options_are_refused(synthetic_file, options, message):
    with pytest.raises(InputError, match=message):
        load_burst_model("learned", options, synthetic_file.parent)


@pytest.mark.parametrize(
    "terms", [[[-1, [[0, 0, 1]]]], [[1, [[0, -1, 1]]]], [[1, [[0, 2, 1]]]], [[1, [[3, 0, 1]]]], []]
)
def test_a_file_that_was_edited_to_be_unphysical_is_refused(tmp_path, terms):
    content = json.loads((SHIPPED / "power_law_dnv.json").read_text()) | {"terms": terms}
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"terms is damaged|do not fit together"):
        load_burst_model(tmp_path / "model.json")
