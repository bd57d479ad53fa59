"""The shape of a defect: natural corrosion, or a flat-bottomed patch or groove."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, suggest
from surrogate_rel.tables.fields import listed

NATURAL, FLAT, INTACT, UNKNOWN = "natural", "flat", "intact", "unknown"
#: The shapes that a defect can have. A model can also be told that it may have either.
SHAPES = (NATURAL, FLAT)
# Intact pipe has no shape, so its value never matters.
_FLATNESS: Mapping[str, float] = {NATURAL: 0.0, FLAT: 1.0, INTACT: 0.0, UNKNOWN: 0.5}
_SPELLINGS = {
    **dict.fromkeys(
        listed("natural, irregular, real, natural corrosion, real corrosion, complex"), NATURAL
    ),
    **dict.fromkeys(
        listed("flat, flat bottomed, flat bottom, rectangular, machined, uniform, groove"), FLAT
    ),
}


def read_shapes(texts: NDArray[np.object_], depths: Array) -> NDArray[np.object_]:
    """Return each test's shape from the words of a table. Without a depth, a pipe is intact."""
    words = [
        " ".join(text.casefold().replace("-", " ").replace("_", " ").split()) for text in texts
    ]
    shapes = np.array([_SPELLINGS.get(word, UNKNOWN) for word in words], object)
    shapes[depths == 0] = INTACT
    return shapes


def require_shape(shape: object) -> str:
    """Return the shape that a user has named, or refuse it."""
    known = (*SHAPES, UNKNOWN)
    if not isinstance(shape, str) or shape not in known:
        raise InputError(f"shape cannot be {shape!r}. {suggest(str(shape), known)}")
    return shape


def flatness(shapes: Any) -> Any:
    """Return 1 for a flat defect, 0 for a natural one and 0.5 if unknown, for one name or many."""
    if isinstance(shapes, str):
        return _FLATNESS[shapes if shapes in _FLATNESS else require_shape(shapes)]
    names = np.asarray(shapes)
    every = names.ravel().tolist()
    values = {name: flatness(str(name)) for name in set(every)}
    return np.array([values[name] for name in every]).reshape(names.shape)
