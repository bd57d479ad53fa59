"""Numbers as a reader wants them. What does not exist is a dash."""

import math
from collections.abc import Sequence

MISSING = "–"


def number(value: float | None, pattern: str = ".4g") -> str:
    """Format a number that may be absent."""
    return MISSING if value is None or math.isnan(value) else format(value, pattern)


def probability(value: float | None, digits: int = 3) -> str:
    """Format a probability to some significant digits, as 1.49e-3 or 0.596."""
    if value is None or math.isnan(value) or value == 0:
        return number(value)
    if value >= 0.1:
        return f"{value:.{digits}f}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def interval(bounds: Sequence[float] | None, digits: int = 3) -> str:
    """Format an interval of probabilities."""
    return MISSING if bounds is None else " to ".join(probability(end, digits) for end in bounds)


def percent(share: float | None, pattern: str = ".1f") -> str:
    """Format a share, given as a fraction."""
    return MISSING if share is None or math.isnan(share) else f"{100 * share:{pattern}} %"


def counted(count: int, noun: str) -> str:
    """Return "1 dig" or "12 digs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
