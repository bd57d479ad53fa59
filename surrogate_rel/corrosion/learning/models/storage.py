"""Learned models as JSON files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from surrogate_rel import limits
from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS, BurstModel, Equation
from surrogate_rel.corrosion.burst.registry import make_equation
from surrogate_rel.corrosion.learning.data import features
from surrogate_rel.corrosion.learning.models.emulator import Emulator
from surrogate_rel.corrosion.learning.models.fitted import FittedModel, HeldOut, Range
from surrogate_rel.corrosion.learning.models.learned import LearnedModel
from surrogate_rel.corrosion.learning.models.monotone import Ramp, Term
from surrogate_rel.corrosion.learning.models.physical import (
    INPUTS,
    PHYSICAL,
    TOTAL_LOSS,
    PhysicalModel,
)
from surrogate_rel.corrosion.learning.models.scatter import Scatter, ShapeScatter
from surrogate_rel.errors import InputError, located
from surrogate_rel.files import plain_data, read_text, write_bytes
from surrogate_rel.surrogates.regressors.registry import is_built_in, regressor_from_dict

# Format 2 added the shapes and the physical form. Format 3 added the held-out error, the refits,
# the further parts of the scatter, and models of other burst models.
FORMAT = 3
# The format from which a file must have each of these keys.
_SINCE = {"shape": 2, "tested_shapes": 2, "held_out": 3, "refits": 3}
_PHYSICAL_SINCE = dict.fromkeys(("term_count", "correction"), 3)
# When formats 1 and 2 were written, the tensile strength did not cap these equations' flow stress.
_ONCE_UNCAPPED = ("b31g", "modified_b31g", "rstreng")
_REMEDY = "Use a file that `surrogate-rel train` or `surrogate-rel validate` wrote, unchanged."
_Size = Annotated[float, Field(ge=0)]
_Log = Annotated[float, Field(gt=-50, lt=50)]
_Ramp = tuple[Annotated[int, Field(ge=0, lt=len(INPUTS))], _Size, _Size]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Header(_Strict):
    """What a model shares with its refits. The file's other keys are those of its fit."""

    format: int
    kind: Literal["burst_model"]
    name: str
    source: str
    test_count: int
    synthetic: bool
    physical: bool
    base: str | None
    base_options: dict[str, Any]
    tested_shapes: tuple[Literal["natural", "flat"], ...] = ()
    shape: Literal["natural", "flat", "unknown"] | None = None
    ranges: dict[str, Range]
    held_out: HeldOut | None = None
    refits: list[dict[str, Any]] = []


class _Regression(_Strict):
    features: tuple[str, ...]
    bounds: tuple[_Log, _Log]
    regressor: dict[str, Any]

    @staticmethod
    def keys_of(model: Any) -> dict[str, Any]:
        regressor = model.regressor.to_dict()
        return {"features": model.features, "bounds": model.bounds, "regressor": regressor}

    def fields(self) -> dict[str, Any]:
        regressor = regressor_from_dict(self.regressor)
        is_counted = len(set(self.features)) == len(self.features) == regressor.n_features_in_
        _require(is_counted and self.bounds[0] <= self.bounds[1])
        return {"features": self.features, "bounds": self.bounds, "regressor": regressor}


class _LearnedFit(_Regression):
    scatter_at_zero: Annotated[float, Field(gt=0)]
    scatter_slope: Annotated[float, Field(ge=-10, le=10)]

    def model(self, shared: dict[str, Any], _: int) -> FittedModel:
        _require(set(self.features) <= set(shared["ranges"]) <= set(features.FEATURES))
        scatter = Scatter(self.scatter_at_zero, self.scatter_slope)
        return LearnedModel(**shared, **self.fields(), scatter=scatter)


class _EmulatorFit(_Regression):
    needs: tuple[str, ...]
    takes_tensile: bool
    spread: dict[str, Any] | None
    source_cautions: tuple[str, ...]

    def model(self, shared: dict[str, Any], _: int) -> FittedModel:
        own = self.model_dump(include={"needs", "takes_tensile", "source_cautions"})
        spread = None if self.spread is None else regressor_from_dict(self.spread)
        model = Emulator(**shared, **self.fields(), **own, spread=spread)
        _require(
            model.is_whole() and (spread is None or spread.n_features_in_ == len(self.features))
        )
        return model


class _Correction(_Regression):
    spans: tuple[Range, ...]


class _PhysicalFit(_Strict):
    """The limits here are what makes the model monotone, so an edited file cannot be otherwise."""

    shape_factor: Annotated[float, Field(gt=0)]
    level: _Log
    is_tree: bool
    scatter: tuple[_Size, ...]
    term_count: int | None = None
    terms: Annotated[
        tuple[tuple[_Size, Annotated[tuple[_Ramp, ...], Field(min_length=1, max_length=2)]], ...],
        Field(min_length=1),
    ]
    correction: _Correction | None = None

    def model(self, shared: dict[str, Any], version: int) -> FittedModel:
        terms = tuple(Term(weight, tuple(map(Ramp._make, ramps))) for weight, ramps in self.terms)
        _require(all(ramp.low <= ramp.high for term in terms for ramp in term.ramps))
        if not (len(terms) == self.term_count if version > 2 else self._has_no_gap(terms)):
            raise InputError(f"terms is damaged (one is missing). {_REMEDY}")
        if len(self.scatter) != (6 if version > 2 else 3) or not self.scatter[0]:
            raise InputError(f"scatter is damaged (a part is missing). {_REMEDY}")
        further: dict[str, Any] = {}
        if self.correction is not None:
            further = self.correction.fields() | {"spans": self.correction.spans}
            _require(set(further["features"]) <= {*PHYSICAL, *features.FEATURES})
            _require(len(further["features"]) == len(further["spans"]))
        own = self.model_dump(include={"shape_factor", "level", "is_tree"})
        _require(shared["base"] is not None)
        model = PhysicalModel(
            **shared, **own, **further, scatter=ShapeScatter(*self.scatter), terms=terms
        )
        judged = {"L/sqrt(Dt)", "D/t", *model.inputs} - set(GEOMETRY)
        _require(judged <= set(model.ranges) <= set(features.FEATURES))
        return model

    def _has_no_gap(self, terms: Sequence[Term]) -> bool:
        """Check a file that does not count its terms, by the ramps that every learner keeps.

        Those of the loss run from 0 to a total loss, and a tree's other inputs have ramps from 0
        too. Only a response surface with a squared loss may do without the first.
        """
        singles = sorted(term.ramps[0] for term in terms if len(term.ramps) == 1)
        squares = [term.ramps[0] for term in terms if term.ramps == (term.ramps[0],) * 2]
        ends = []
        for number in range(len(INPUTS) if self.is_tree else 1):
            ramps = sorted({ramp for ramp in (*singles, *squares) if ramp.input == number})
            ends.append([0.0, *(ramp.high for ramp in ramps)])
            if not ramps or [ramp.low for ramp in ramps] != ends[-1][:-1]:
                return False
        return ends[0][-1] == TOTAL_LOSS


# The fields that a model and its file have under one name.
_SHARED = set(_Header.model_fields) - {"format", "kind", "base", "base_options", "refits"}


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise InputError(f"its features, ranges and regressor do not fit together. {_REMEDY}")


def model_file(name: str) -> Path:
    """Return where a validation saves a model, within its folder."""
    return Path("models") / f"{name}.json"


def can_save(model: BurstModel) -> bool:
    """Tell whether a model has a JSON form: a built-in learner, and a base that has a name."""
    if not isinstance(model, PhysicalModel | LearnedModel | Emulator):
        return False
    is_own = model.regressor is None or is_built_in(model.regressor)
    return is_own and (model.base is None or _is_named(model.base))


def _is_named(base: BurstModel) -> bool:
    """Tell whether a base's name and options give that base again."""
    try:
        again = make_equation(base.name, getattr(base, "options", None))
    except InputError:
        return False
    return type(again) is type(base) and (not isinstance(base, Equation) or again == base)


def save_model(model: FittedModel, path: Path | str) -> None:
    """Save a learned burst model as JSON, for a study or an assessment to name as its `burst`.

    A Kriging model holds its tests' inputs, so share it only if you may share them. The other
    models hold only coefficients and ranges.

    Parameters
    ----------
    model : FittedModel
        A model from a built-in learner: from `train_burst_model`, or a `Validation`'s `models`.
    path : str or Path
        The file, whose name should end in ".json". An earlier saved model there is replaced.

    Raises
    ------
    InputError
        If any other kind of file is at `path`, or the model cannot be saved.

    See Also
    --------
    load_burst_model : Load it again.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> sr.save_model(sr.load_burst_model("learned", {"shape": "flat"}), "flat.json")
    >>> sr.load_burst_model("flat.json").shape
    'flat'
    """
    if Path(path).exists():
        try:
            load_model(path)
        except InputError:
            raise InputError(
                f"{path}: exists, and is not a saved burst model. Choose another name."
            ) from None
    write_bytes(Path(path), model_bytes(model))


def model_bytes(model: FittedModel) -> bytes:
    """Return the file that `save_model` writes, which has a line for each key and each refit."""
    if not can_save(model):
        raise InputError(
            f"{model.name} has no JSON form. Only the built-in learners can be saved, and only "
            "with an equation that has a name as their base."
        )
    header = {name: getattr(model, name) for name in _Header.model_fields if name in _SHARED} | {
        "held_out": model.held_out and asdict(model.held_out),
        "base": model.base.name if model.base else None,
        "base_options": dict(getattr(model.base, "options", {})),
    }
    content = {"format": FORMAT, "kind": "burst_model"} | header | _fit_of(model)
    lines = [f' "{key}": {_compact(value)},' for key, value in content.items()]
    refits = ",".join(f"\n  {_compact(_fit_of(each))}" for each in model.refits)
    return "\n".join(["{", *lines, f' "refits": [{refits}]', "}", ""]).encode()


def _compact(value: Any) -> str:
    return json.dumps(plain_data(value), separators=(",", ":"), allow_nan=False)


def _fit_of(model: Any) -> dict[str, Any]:
    if isinstance(model, Emulator):
        own = {name: getattr(model, name) for name in ("needs", "takes_tensile", "source_cautions")}
        spread = model.spread.to_dict() if model.has_scatter else None
        return own | _Regression.keys_of(model) | {"spread": spread}
    if isinstance(model, LearnedModel):
        scatter = {"scatter_at_zero": model.scatter.at_zero, "scatter_slope": model.scatter.slope}
        return scatter | _Regression.keys_of(model)
    has_regressor = model.regressor is not None
    return {name: getattr(model, name) for name in ("shape_factor", "level", "is_tree")} | {
        "scatter": astuple(model.scatter),
        "term_count": len(model.terms),
        "terms": model.terms,
        "correction": _Regression.keys_of(model) | {"spans": model.spans}
        if has_regressor
        else None,
    }


def load_model(path: Path | str) -> FittedModel:
    """Read a model that `save_model` wrote. No code in the file is ever run."""
    text = read_text(Path(path), limits.MODEL_FILE_BYTES)
    with located(path):
        try:
            return _model(_parse(text))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{first['loc'][0]} is damaged ({first['msg']}). {_REMEDY}") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"is not valid JSON. {_REMEDY}") from None
    if not isinstance(content, dict) or content.get("kind") != "burst_model":
        raise InputError(f"is not a saved burst model. {_REMEDY}")
    if content.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"has format {content.get('format')!r}, and this version reads formats 1 to {FORMAT}. "
            "Upgrade surrogate-rel, or fit the model again."
        )
    return content


def _require_keys(content: Mapping[str, Any], since: Mapping[str, int], version: int) -> None:
    for key, first in since.items():
        if version >= first and key not in content:
            raise InputError(f"{key} is missing. {_REMEDY}")


def _model(content: dict[str, Any]) -> FittedModel:
    _require_keys(content, _SINCE, content["format"])
    header = _Header.model_validate(
        {k: content.pop(k) for k in _Header.model_fields if k in content}
    )
    if (header.shape is None) != (not header.tested_shapes):
        raise InputError(f"shape and tested_shapes do not fit together. {_REMEDY}")
    shared = {name: getattr(header, name) for name in _SHARED}
    uncapped = {"cap": False} if header.format < 3 and header.base in _ONCE_UNCAPPED else {}
    options = uncapped | header.base_options
    shared["base"] = make_equation(header.base, options) if header.base else None
    _require("d/t" in header.ranges and all(low <= high for low, high in header.ranges.values()))
    form: type[_PhysicalFit | _EmulatorFit | _LearnedFit] = _LearnedFit
    if content.keys() & {"terms", "level"}:
        form = _PhysicalFit
    elif content.keys() & {"needs", "spread"}:
        form = _EmulatorFit
    fits = []
    for fit in (content, *header.refits):
        _require_keys(fit, _PHYSICAL_SINCE if form is _PhysicalFit else {}, header.format)
        fits.append(form.model_validate(fit).model(shared, header.format))
    _require(any(name in fits[0].inputs for name in STRENGTHS))
    return replace(fits[0], refits=tuple(fits[1:]))
