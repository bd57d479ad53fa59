import numpy as np
import pytest

import surrogate_rel as sr
from surrogate_rel.corrosion.burst.equations import rupture
from surrogate_rel.corrosion.burst.rstreng import rstreng
from surrogate_rel.intervals import Interval

NAMES = ["b31g", "modified_b31g", "dnv", "dnv_capacity", "bs7910", "pcorrc", "shell92", "fitnet"]
NAMES += ["dnv_allowable"]
# These reach holes, negative sizes and the jumps of B31G and of the Folias factor.
RANGES = {
    "diameter": (15, 900),
    "wall": (2, 14),
    "depth": (-1, 9),
    "length": (-30, 700),
    "yield_strength": (-20, 500),
    "tensile_strength": (-20, 650),
    "width": (-30, 700),
    "axial_stress": (-400, 100),
}


@pytest.mark.parametrize(
    "model",
    [*map(sr.load_burst_model, NAMES), rupture(), rstreng(profile=[[0, 0], [2, 3], [9, 1]])],
    ids=lambda model: model.name,
)
def test_the_corners_bound_every_equation(model):
    generator = np.random.default_rng(0)
    boxes, points = {}, {}
    for name, (least, most) in RANGES.items():
        low = generator.uniform(least, most, 4000)
        # With the other inputs all but fixed, a wrong direction for one cannot hide.
        high = low + (most - least) * generator.choice([0, 1e-3, 0.3], low.size)
        shares = generator.choice([0, 1, 0.3, 0.7], (12, low.size))
        boxes[name], points[name] = (
            Interval(low, high),
            np.minimum(low + shares * (high - low), high),
        )
    bounds, pressures = model.pressure(**boxes), model.pressure(**points)
    is_known = ~np.isnan(bounds.low)
    # Part A has no rule of its own, and plain interval arithmetic gives up more often.
    assert is_known.mean() > (0.6 if model.name == "dnv_allowable" else 0.8)
    assert ((bounds.low <= pressures) & (pressures <= bounds.high))[:, is_known].all()
