"""From what a user names to a burst model: an equation, a shipped or saved fit, or a new one."""

import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.burst.own import is_own, own_burst_model
from surrogate_rel.corrosion.burst.registry import make_burst_model, make_equation
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests, read_burst_tests
from surrogate_rel.corrosion.learning.data.public import CREDIT, PUBLIC
from surrogate_rel.corrosion.learning.models.emulation import Emulation
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.storage import load_model
from surrogate_rel.corrosion.learning.models.training import POWER_LAW, Recipe, Training, train
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.reliability.execution.context import Context, open_context
from surrogate_rel.reliability.settings import require_count

LEARNED, SHIPPED = "learned", "shipped"
SHIPPED_FOLDER = Path(__file__).parents[2] / SHIPPED
REFITS = 100
_FEWEST_REFITS = 20
_OPTIONS = ("shape", "scatter")
_FOR_TESTS = ("base", "group", "columns", "sheet")
_FOR_MODELS = ("samples", "ranges", "options")
_LEARNING_OPTIONS = ("train_on", "model", "inputs", "refits", *_FOR_TESTS, *_FOR_MODELS)
_FACTORY = re.compile(r".+:[^\W\d]\w*")
# The last is how `load_object` names a file, by a hash of its content.
_FIXED_CODE = ("surrogate_rel.", "sklearn.", "_user_")
_SHORT_PITS = (
    "No public test is of natural corrosion in short, deep pits (60 % of the wall or more, and "
    "shorter than √(D t)). The scatter allows for four others, which burst far below the median."
)


def as_burst_model(
    given: Any, options: Mapping[str, Any] | None = None, folder: Path = Path()
) -> BurstModel:
    """Return what `load_burst_model` does."""
    options = dict(options or {})
    if isinstance(given, FittedModel):
        return _with_options(given, options)
    if is_own(given):
        return own_burst_model(given, options, folder)
    if given == LEARNED:
        _refuse_unknown(options, (*_OPTIONS, *_LEARNING_OPTIONS))
        model = _learned({key: options.pop(key, None) for key in _LEARNING_OPTIONS}, folder)
    elif str(given).lower().endswith(".json"):
        model = load_model(folder / given)
    else:
        return make_burst_model(str(given), options)
    return _with_options(model, options)


def _refuse_unknown(options: Mapping[str, Any], known: Sequence[str]) -> None:
    for option in options:
        if option not in known:
            raise InputError(f"a learned model has no option '{option}'. {suggest(option, known)}")


def _with_options(model: FittedModel, options: Mapping[str, Any]) -> FittedModel:
    _refuse_unknown(options, _OPTIONS)
    if not isinstance(options.get("scatter", True), bool):
        raise InputError(f"scatter must be true or false, not {options['scatter']!r}.")
    if "scatter" in options and model.has_scatter:
        model = model.having(median_only=not options["scatter"])
    return model.with_shape(options["shape"]) if "shape" in options else model


def _learned(settings: dict[str, Any], folder: Path) -> FittedModel:
    source, learner = settings.pop("train_on"), settings.pop("model")
    source = SHIPPED if source is None else source
    if learner is None:
        learner = "m5" if is_burst_model(source, folder) else POWER_LAW
    lesson = make_lesson(source, learner, settings, folder)
    # Code in a notebook can change while its hash stays the same.
    recipe = lesson.recipe
    parts = (
        recipe.new_regressor(),
        recipe.source if isinstance(recipe, Emulation) else recipe.base,
    )
    is_fixed = all(
        type(each).__module__.startswith(_FIXED_CODE) for each in parts if each is not None
    )
    return (_learn_once if lesson.key and is_fixed else _learn_once.__wrapped__)(lesson)


@lru_cache(maxsize=32)
def _learn_once(lesson: "Lesson") -> FittedModel:
    """Spare every case of a sweep, and every step of a search, the same training again."""
    # The seed is fixed, since a limit state must be the same in every run.
    return lesson.learn(np.random.default_rng(0)).model


def shipped_model(recipe: Recipe) -> FittedModel:
    """Return the fit of a recipe to the public tests, with its refits, if that ships."""
    names = sorted(path.stem for path in SHIPPED_FOLDER.glob("*.json"))
    names.remove("model_errors")
    if recipe.name not in names or getattr(recipe.base, "options", None):
        raise InputError(
            f"no model '{recipe.name}' ships. These do, as learner and base: {', '.join(names)}. "
            f'For another, fetch the tests and set train_on = "{PUBLIC}".'
        )
    return _shipped_file(recipe.name)


@cache
def _shipped_file(name: str) -> FittedModel:
    model = load_model(SHIPPED_FOLDER / f"{name}.json")
    return replace(model, notes=(_SHORT_PITS,) * bool(model.shape))


def is_burst_model(source: Any, folder: Path = Path()) -> bool:
    """Tell whether a source stands for a burst model, and not for tests. A file comes first."""
    if not isinstance(source, str | Path):
        return isinstance(source, BurstModel)
    path = folder / source
    if path.suffix.lower() == ".json":
        return True
    is_name = bool(re.fullmatch(r"[\w-]+", str(source)) or _FACTORY.fullmatch(str(source)))
    return is_name and not path.is_file() and str(source) not in (PUBLIC, SHIPPED)


@dataclass(frozen=True, eq=False)
class Lesson:
    """A recipe with its `tests`, which a shipped fit lacks, or else the emulation of a model."""

    recipe: Recipe | Emulation
    tests: BurstTests | None = None
    refits: int = 0

    @cached_property
    def key(self) -> str | None:
        """A hash of all that decides the model, or None if something cannot be hashed."""
        try:
            return joblib.hash((self.recipe, self.recipe.new_regressor(), self.tests, self.refits))
        except Exception:  # any object may refuse to be pickled, in a way of its own
            return None

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lesson) and self.key is not None and self.key == other.key

    def learn(self, generator: np.random.Generator, context: Context | None = None) -> Training:
        """Return the model. A solver runs with the workers and the store of `context`."""
        if isinstance(self.recipe, Emulation):
            with nullcontext(context) if context else open_context() as opened:
                return self.recipe.train(generator, opened)
        if self.tests is None:
            model = shipped_model(self.recipe)
            return Training.without_tests(replace(model, refits=model.refits[: self.refits]))
        training = train(self.recipe, self.tests, generator, self.refits)
        notes = tuple(each for each in self.tests.messages() if each != CREDIT)
        return replace(training, model=replace(training.model, notes=notes))


def make_lesson(source: Any, learner: Any, settings: Mapping[str, Any], folder: Path) -> Lesson:
    """Check and read what is to be learned. `settings` are keywords of `train_burst_model`."""
    given = {key: value for key, value in settings.items() if value is not None}
    _check_types(source, given)
    if is_burst_model(source, folder):
        _refuse(given, _FOR_TESTS, "a table of tests as train_on")
        with located("train_on") if isinstance(source, BurstModel) else _no_file(source):
            model = as_burst_model(source, given.get("options"), folder)
        chosen = map(given.get, ("inputs", "samples", "ranges"))
        return Lesson(Emulation(learner, model, folder, *chosen))
    _refuse(given, _FOR_MODELS, "a burst model as train_on")
    recipe = Recipe(
        learner, base_model(given.get("base", "dnv"), folder), folder, given.get("inputs")
    )
    recipe.new_regressor()
    refits = given.get("refits", REFITS)
    refits = require_count("refits", refits, least=_FEWEST_REFITS * (refits != 0), most=10_000)
    reading = {name: given.get(name) for name in ("group", "columns", "sheet")}
    if source == SHIPPED and not (folder / SHIPPED).is_file():
        _refuse(given, tuple(reading), "train_on, a table of tests")
        if refits > len(shipped_model(recipe).refits):
            raise InputError(f"refits: only {REFITS} ship. Ask for no more, or name a table.")
        return Lesson(recipe, None, refits)
    if isinstance(source, BurstTests):
        _refuse(given, tuple(reading), "a file that is still to be read")
        return Lesson(recipe, source, refits)
    return Lesson(recipe, read_burst_tests(source, folder=folder, **reading), refits)


def _no_file(source: Any) -> Any:
    return located(f"train_on: '{source}' is taken as a burst model, as no table has that name")


def _check_types(source: Any, given: Mapping[str, Any]) -> None:
    for name, value in {"train_on": source, **given}.items():
        objects = BurstModel | BurstTests if name in ("train_on", "base") else str
        if name in ("train_on", "base", "group", "sheet") and not isinstance(
            value, str | Path | objects
        ):
            raise InputError(f"{name} must be some text in quotes, not {value!r}.")
        if name in ("columns", "options") and not isinstance(value, Mapping):
            raise InputError(
                f'{name} must be a table, such as {{"depth": "Peak [mm]"}} in Python or '
                '{ depth = "Peak [mm]" } in a file.'
            )


def _refuse(given: Mapping[str, Any], names: Sequence[str], needed: str) -> None:
    for name in names:
        if name in given:
            raise InputError(f"'{name}' needs {needed}. Give that, or remove '{name}'.")


def base_model(given: Any, folder: Path = Path()) -> BurstModel | None:
    """Return the model to correct; None for "none", which means that there is none."""
    with located("base"):
        model = None if given == "none" else as_burst_model(given, None, folder)
        # The equations' own refusal says why a solver will not do.
        return make_equation(model.name) if model and model.expensive else model


def learn_burst_model(
    source: Any,
    model: Any = "m5",
    *,
    seed: int = 0,
    folder: str | Path = Path(),
    context: Context | None = None,
    **settings: Any,
) -> Training:
    """Do what `train_burst_model` does, and return the held-out predictions too."""
    generator = np.random.default_rng(require_count("seed", seed, least=0, most=2**64 - 1))
    return make_lesson(source, model, settings, Path(folder)).learn(generator, context)


def train_burst_model(
    source: Any,
    model: Any = "m5",
    *,
    base: Any = None,
    inputs: str | Sequence[str] | None = None,
    refits: int | None = None,
    group: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    samples: int | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    folder: str | Path = Path(),
    context: Context | None = None,
) -> FittedModel:
    """Train a burst model on full-scale tests, or on an equation or any other burst model.

    A model of tests corrects an equation, and carries the tests' scatter. A model of another burst
    model stands in for it, on pipe of any size.

    Parameters
    ----------
    source : str, Path, BurstTests or BurstModel
        A table of tests, "public", or a burst model or anything that `load_burst_model` takes.
    model : str or regressor, default "m5"
        "m5", "m5_published", "gradient_boosting", "response_surface", "kriging", "module:factory"
        or a scikit-learn regressor. For tests, also "power_law" and "constant".
    base : str or BurstModel, default "dnv"
        For tests: the model to correct. With "none", the pressure itself is learned.
    inputs : str or sequence of str, optional
        What the regressor sees, in place of the default: "dimensionless", "raw", or a list such
        as ``["d/t", "L/sqrt(Dt)"]``.
    refits : int, default 100
        For tests: the number of fits to resampled tests, 20 or more, or 0 for none. They give
        every Pf its ``refit_ci95``.
    group, columns, sheet : optional
        For a table: as for `read_burst_tests`.
    samples : int, optional
        For a burst model: the number of its values, by default 5,000, or 200 of a solver.
    ranges : mapping of str to (float, float), optional
        For a burst model: where to train, by "d/t", "L/sqrt(Dt)", "D/t", "fy/fu", "w/sqrt(Dt)" or
        the name of one of its inputs, in mm and MPa. The rest keep their wide defaults.
    options : mapping, optional
        For a burst model that is given by name: its own options.
    seed : int, default 0
        Fixes the folds, the refits and the samples.
    folder : str or Path, default the working folder
        What paths are relative to.
    context : Context, optional
        The workers and the store of evaluations with which a solver runs.

    Returns
    -------
    BurstModel
        It also has ``save(path)``, its `ranges`, and its error on values that it had not seen as
        `held_out`, with the attributes `n`, `bias` and `cov`.

    Raises
    ------
    InputError
        If the source cannot be read, or a setting is not valid or does not suit that source.

    See Also
    --------
    load_burst_model : Load a saved or a shipped model.
    validate : Compare many models on the same tests.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> model = sr.train_burst_model("dnv", "m5")
    >>> model.name, model.held_out.cov < 0.002, model.ranges["d/t"]
    ('m5_on_dnv', True, (0.0, 0.99))
    >>> model.save("m5_on_dnv.json")
    """
    settings = {"base": base, "inputs": inputs, "refits": refits, "group": group}
    settings |= {"columns": columns, "sheet": sheet, "samples": samples, "ranges": ranges}
    return learn_burst_model(
        source, model, seed=seed, folder=folder, context=context, options=options, **settings
    ).model
