import itertools
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surrogate_rel.corrosion.burst import registry
from surrogate_rel.corrosion.burst.allowable import estimated_repair_factor
from surrogate_rel.corrosion.burst.interaction import governing_group
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError

PROFILE = [[0, 0], [20, 2], [45, 6], [60, 5.5], [90, 1], [200, 1.5], [260, 0]]
MODELS = {
    name: load_burst_model(name, {"profile": PROFILE} if name == "rstreng" else None)
    for name in (*registry.EQUATIONS, "rstreng", "b31g_allowable", "dnv_allowable", "learned")
}
PIPE = {"diameter": 600.0, "wall": 10.0, "yield_strength": 450.0, "tensile_strength": 550.0}
DEFECT = PIPE | {"depth": 4.0, "length": 150.0}
pipes = st.fixed_dictionaries(
    {
        "diameter": st.floats(100, 1500),
        "wall": st.floats(2, 40),
        "yield_strength": st.floats(200, 700),
        "tensile_strength": st.floats(300, 900),
    }
)
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@given(pipes, st.floats(0, 0.999), st.floats(0, 5000))
def test_no_equation_grows_with_depth_or_length(pipe, share, length):
    depths = np.linspace(-0.1, 1.1, 150) * pipe["wall"]
    lengths = np.append([-5, 0], np.geomspace(0.1, 1e6, 300))
    for model in MODELS.values():
        for pressures in (
            model.pressure(depth=depths, length=length, **pipe),
            model.pressure(depth=share * pipe["wall"], length=lengths, **pipe),
        ):
            assert (pressures >= 0).all(), model.name
            assert (np.diff(pressures) <= 1e-9 * pressures[0]).all(), model.name


@given(
    st.fixed_dictionaries(
        {name: st.floats(-1e4, 1e4).map(lambda x: round(x, 3)) for name in DEFECT}
    )
)
def test_no_equation_returns_nan(defect):
    for model in (*MODELS.values(), load_burst_model("rupture")):
        assert 0 <= model.pressure(**defect) < np.inf, model.name


@every_model
def test_edges(model):
    def pressure(**changes):
        return model.pressure(**DEFECT | changes)

    assert pressure(depth=10.0) == pressure(depth=np.inf) == pressure(depth=10.0, length=0.0) == 0
    assert pressure(depth=-1.0) == pressure(depth=0.0)
    assert pressure(length=-1.0) == pressure(length=0.0)
    assert pressure(length=np.inf) == pytest.approx(pressure(length=1e9), rel=1e-3)
    for name in model.inputs:
        assert np.isnan(pressure(**{"depth": 20.0, name: np.nan}))
        assert not model.valid(**DEFECT | {name: np.nan})
        if name not in ("depth", "length"):
            assert pressure(**{name: 0.0}) == pressure(**{name: -1.0}) == 0


@pytest.mark.parametrize("name", ["b31g", "modified_b31g", "dnv", "pcorrc", "shell92"])
def test_compiled_loops_agree_with_numpy(name):
    generator = np.random.default_rng(0)
    defects = {key: mean * generator.normal(1, 0.6, 6000) for key, mean in DEFECT.items()}
    defects["length"][::7] *= 10
    for index, values in enumerate(defects.values()):
        values[index::100] = np.nan
    in_two_rows = {key: values.reshape(2, -1) for key, values in defects.items()}
    expected = MODELS[name].pressure(**in_two_rows).ravel()
    np.testing.assert_allclose(MODELS[name].pressure(**defects), expected, rtol=1e-9)


def folias(z):
    return np.sqrt(1 + 0.6275 * z - 0.003375 * z**2) if z <= 50 else 0.032 * z + 3.3


def test_equations_without_a_worked_value_follow_their_textbook_form():
    z, dnv = 150**2 / 6000, MODELS["dnv"].pressure(**DEFECT)
    fitnet = 11000 * 0.5 ** (65 / 450) / 590 * 0.6 / (1 - 0.4 / np.sqrt(1 + 0.8 * z))
    assert MODELS["fitnet"].pressure(**DEFECT) == pytest.approx(fitnet)
    assert MODELS["dnv_capacity"].pressure(**DEFECT) == pytest.approx(1.05 * dnv)
    average = load_burst_model("bs7910", {"flow_stress": "average"})
    assert average.pressure(**DEFECT) == pytest.approx(dnv * 500 / 550)
    rupture = load_burst_model("rupture").pressure(**PIPE, length=150)
    assert rupture == pytest.approx(20 * 0.9 * 550 / (folias(z) * 600))


@given(st.lists(st.tuples(st.floats(1, 300), st.floats(0.1, 9)), min_size=2, max_size=9))
def test_rstreng_is_the_least_over_all_pairs_of_points(steps):
    positions, depths = np.cumsum([step for step, _ in steps]), np.array(steps)[:, 1]
    pressures = []
    for first, last in itertools.combinations(range(len(steps)), 2):
        span = positions[last] - positions[first]
        lost = np.trapezoid(depths[first : last + 1], positions[first : last + 1]) / (span * 10)
        pressures.append(20 * 518.95 / 600 * (1 - lost) / (1 - lost / folias(span**2 / 6000)))
    model = load_burst_model("rstreng", {"profile": np.column_stack([positions, depths])})
    pressure = model.pressure(**PIPE, depth=depths.max(), length=np.ptp(positions))
    assert pressure == pytest.approx(min(pressures))


def test_validity_ends_where_the_code_says():
    depths = np.array([0.8, 0.801, 0.849, 0.85, 0.851]) * 8.7376
    expected = {"b31g": 1, "modified_b31g": 1, "shell92": 3, "dnv": 4, "pcorrc": 5}
    for name, count in expected.items():
        valid = MODELS[name].valid(**DEFECT | {"wall": 8.7376, "depth": depths})
        assert valid.tolist() == [index < count for index in range(5)]


@pytest.mark.parametrize(
    ("safety_class", "spread", "model_factor", "depth_factor"),
    [("low", 0.02, 0.9, 1.08), ("low", 0.06, 0.9, 1.195), ("low", 0.16, 0.9, 1.2),
     ("high", 0.08, 0.8, 1.31776), ("very_high", 0.02, 0.76, 1.08)],
)  # fmt: skip
def test_part_a_safety_classes(safety_class, spread, model_factor, depth_factor):
    model = load_burst_model("dnv_allowable", {"safety_class": safety_class, "depth_std": spread})
    fractile = (spread > 0.04) * (-1.33 + 37.5 * spread - 104.2 * spread**2)
    factored = DEFECT | {"depth": 10 * depth_factor * (0.4 + fractile * spread)}
    assert model.pressure(**DEFECT) == pytest.approx(
        model_factor * MODELS["dnv"].pressure(**factored)
    )


@pytest.mark.parametrize("name", ["b31g", "modified_b31g", "rstreng"])
def test_the_flow_stress_never_exceeds_a_given_tensile_strength(name):
    def flow_stress(options, **strengths):
        model = load_burst_model(name, MODELS[name].options | options)
        return model.pressure(diameter=600, wall=10, depth=0, length=0, **strengths) * 600 / 20

    strong = {"yield_strength": 555, "tensile_strength": 590}
    uncapped = 610.5 if name == "b31g" else 623.95
    assert flow_stress({}, **strong) == pytest.approx(590)
    assert flow_stress({"cap": False}, **strong) == pytest.approx(uncapped)
    assert flow_stress({}, yield_strength=555) == pytest.approx(uncapped)
    found = flow_stress({}, yield_strength=555, tensile_strength=[700, 0, np.nan])
    np.testing.assert_allclose(found, [uncapped, 0, np.nan])


def test_part_a_under_compression_gives_the_worked_value():
    """Example 3 of DNV-RP-F101."""
    defect = {"diameter": 219, "wall": 14.5, "depth": 0.62 * 14.5, "length": 200, "width": 100}
    pressures = MODELS["dnv_allowable"].pressure(
        **defect, tensile_strength=408.1, axial_stress=[-200, 0, 200, -400, np.nan]
    )
    np.testing.assert_allclose(pressures, [3.48, 8.59, 8.59, 0, np.nan], rtol=0.005)
    with pytest.raises(InputError, match="needs the defect's width"):
        MODELS["dnv_allowable"].pressure(**DEFECT, axial_stress=-100)


@given(pipes, st.floats(0, 0.9), st.floats(0, 2000), st.floats(0, 6000), st.floats(-700, 0))
def test_more_compression_or_a_larger_defect_never_allows_more(pipe, share, length, width, axial):
    model, depth = MODELS["dnv_allowable"], share * pipe["wall"]
    defect = pipe | {"depth": depth, "length": length, "width": width, "axial_stress": axial}
    ends = {"depth": 1.1 * pipe["wall"], "length": 3000, "width": 6000, "axial_stress": -1000}
    for name, end in ends.items():
        pressures = model.pressure(**defect | {name: np.linspace(-0.1 * end, end, 200)})
        assert (pressures >= 0).all() and (np.diff(pressures) <= 1e-9 * pressures[0]).all(), name
    assert model.pressure(**defect) <= model.pressure(**pipe, depth=depth, length=length)


def test_erf_of_a_hole_is_infinite():
    assert estimated_repair_factor(7.2, [10, 0]).tolist() == pytest.approx([1, np.inf])


def test_defects_interact_only_within_the_gap():
    def members(gap):
        return governing_group(MODELS["dnv"], [300 + gap, 0], [300, 300], [5.9, 6], **PIPE).members

    assert members(20) == (1, 0)
    assert members(2 * np.sqrt(6000) + 1) == (1,)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dvn", {}, "Did you mean 'dnv'"),
        ("dnv", {"flow_stress": "average"}, "has no option 'flow_stress'"),
        ("b31g", {"flow_stress": "avrage"}, "Did you mean 'average'"),
        ("pcorrc", {"coefficient": "a"}, "must be a number"),
        ("rstreng", {}, "needs a profile"),
        ("rstreng", {"profile": [[0, 1], [5, 2], [5, 1]]}, "point 3"),
        ("dnv_allowable", {"depth_std": 8}, "fraction of the wall"),
        ("b31g", {"cap": "no"}, "true or false"),
        ("dnv_allowable", {"usage_factor": 85}, "from 0.1 to 1"),
        ("learned", {"a": 1}, "no option"),
    ],
)
def test_bad_names_and_options(name, options, message):
    with pytest.raises(InputError, match=message):
        load_burst_model(name, options)


def test_another_package_can_offer_an_equation(monkeypatch):
    entry = EntryPoint("theirs", "surrogate_rel.corrosion.burst.equations:pcorrc", "")
    monkeypatch.setattr(registry, "registered", lambda group: {"theirs": entry})
    assert registry.equation_names()[-1] == "theirs"
    assert load_burst_model("theirs", {"coefficient": 0.2}).constants == (0.2,)


def test_normal_is_the_older_name_of_the_medium_safety_class():
    defect = {"diameter": 610, "wall": 9, "depth": 4, "length": 90, "tensile_strength": 530}
    low, normal, medium = (
        load_burst_model("dnv_allowable", {"safety_class": name}).pressure(**defect)
        for name in ("low", "normal", "medium")
    )
    assert low > normal == medium
