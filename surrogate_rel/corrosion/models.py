"""Burst models by the name that a study or an assessment gives as its `burst`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.burst.registry import make_burst_model
from surrogate_rel.errors import InputError, suggest
from surrogate_rel.files import read_text

SHIPPED = Path(__file__).parent / "shipped"


def load_burst_model(
    name: str | Path | BurstModel,
    options: Mapping[str, Any] | None = None,
    folder: Path | None = None,
) -> BurstModel:
    """Return an equation, a shipped "learned" model, a saved model, or one of your own.

    Parameters
    ----------
    name : str, Path or BurstModel
        An equation: "b31g", "modified_b31g", "rstreng", "dnv", "dnv_capacity", "bs7910",
        "pcorrc", "shell92", "fitnet", "rupture", "b31g_allowable" or "dnv_allowable". Or else
        "finite_element", "learned", the path of a saved model, which ends in ".json", or
        "module:factory" for a function that returns a `BurstModel`.
    options : mapping, optional
        An equation's or a factory's own options, such as "flow_stress". A model of tests takes
        "shape" ("natural", "flat" or "unknown") and "scatter" (True by default). For "learned",
        "model" chooses among the shipped fits: "power_law" (the default), "m5",
        "gradient_boosting" or "response_surface". With "train_on" it is trained afresh on that
        source, and takes the other keywords of `train_burst_model`.
    folder : Path, default the working folder
        What paths are relative to.

    Returns
    -------
    BurstModel
        Its `pressure` takes the keywords `diameter`, `wall`, `depth` and `length` in mm, and
        `yield_strength` or `tensile_strength` in MPa, as numbers or arrays. It returns MPa. Its
        `valid` takes the same, and tells which defects lie within the model's range.

    Raises
    ------
    InputError
        If the name or an option is unknown, or the file is not a saved model.

    See Also
    --------
    fitted_model_error : How far an equation errs on full-scale tests.
    burst_problem : Make a reliability problem from a model.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> defect = {"diameter": 812.8, "wall": 19.1, "depth": 13.4, "length": 203.2}
    >>> dnv = sr.load_burst_model("dnv")
    >>> round(float(dnv.pressure(**defect, tensile_strength=530.9)), 2)
    15.87
    """
    if isinstance(name, str) and name.isidentifier() and name != "learned":
        return make_burst_model(name, options)
    # Equations must not wait for scikit-learn to load.
    from surrogate_rel.corrosion.learning.models.from_source import as_burst_model

    return as_burst_model(name, options, folder or Path())


def cautions_for(model: BurstModel, subject: str, defect: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a model's cautions. A learned one compares its shapes on the defects given."""
    own = getattr(model, "cautions_for", None)
    return model.cautions if own is None else own(subject, defect)


def shipped_model_errors() -> dict[str, dict[str, Any]]:
    """Return the lognormal `model_error` of each equation, as fitted to 127 tests."""
    figures = json.loads(read_text(SHIPPED / "model_errors.json"))["equations"]
    return {name: each["model_error"] for name, each in figures.items()}


def fitted_model_error(equation: str) -> dict[str, Any]:
    """Return an equation's lognormal model error, as fitted to 127 full-scale burst tests.

    The error is measured over predicted pressure, with the equation's default options. It is an
    average over mostly long, deep defects, and overrates pipe with short, shallow or flat ones.

    Parameters
    ----------
    equation : str
        "b31g", "modified_b31g", "dnv", "dnv_capacity", "bs7910", "pcorrc", "shell92" or "fitnet".

    Returns
    -------
    dict
        The keys "dist", "mean" and "std", as a study writes its variable `model_error`.

    Raises
    ------
    InputError
        If no model error ships for that name.

    See Also
    --------
    validate : Fit the model errors to your own tests.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> error = sr.fitted_model_error("dnv")
    >>> error["dist"], round(error["mean"], 2)
    ('lognormal', 1.18)
    """
    errors = shipped_model_errors()
    if equation not in errors:
        raise InputError(f"no model error ships for '{equation}'. {suggest(equation, errors)}")
    return errors[equation]
