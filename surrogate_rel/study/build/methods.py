"""From the `[[methods]]` of a study file to named methods. A method's keys are its own fields."""

import copy
import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import isfunction, signature
from itertools import repeat
from pathlib import Path
from typing import Any

from surrogate_rel.corrosion.learning.trained_on_tests import TrainedOnTests
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.plugins import call_factory, load_object, registered
from surrogate_rel.reliability.approximation.form import Form
from surrogate_rel.reliability.approximation.sorm import Sorm
from surrogate_rel.reliability.core.method import Method
from surrogate_rel.reliability.monte_carlo.method import MonteCarlo
from surrogate_rel.reliability.rare_event.auto import Auto
from surrogate_rel.reliability.rare_event.directional import DirectionalSampling
from surrogate_rel.reliability.rare_event.importance import ImportanceSampling
from surrogate_rel.reliability.rare_event.line import LineSampling
from surrogate_rel.reliability.rare_event.subset import SubsetSimulation
from surrogate_rel.study.model.labels import described_object, unused_name
from surrogate_rel.surrogates.methods.adaptive import Adaptive
from surrogate_rel.surrogates.methods.ak_mcs import AkMcs
from surrogate_rel.surrogates.methods.one_shot import OneShot
from surrogate_rel.surrogates.regressors.registry import ENTRY_POINTS as REGRESSOR_ENTRY_POINTS
from surrogate_rel.surrogates.regressors.registry import REGRESSORS

ENTRY_POINTS = "surrogate_rel.methods"
METHODS: Mapping[str, type[Method]] = {
    method.kind: method
    for method in (
        MonteCarlo,
        Form,
        Sorm,
        ImportanceSampling,
        SubsetSimulation,
        Auto,
        LineSampling,
        DirectionalSampling,
        AkMcs,
    )
}
STRATEGIES: Mapping[str, type[Method]] = {"adaptive": Adaptive, "one_shot": OneShot}
_SURROGATE = "surrogate"


def build_methods(tables: Sequence[Mapping[str, Any]], folder: Path) -> dict[str, Method]:
    """Return the methods by name, in order. Their paths are relative to `folder`."""
    if not tables:
        raise InputError('methods: there are none. Add [[methods]] with kind = "auto", say.')
    methods = []
    for number, table in enumerate(tables, start=1):
        with located(f"methods[{number}]"):
            methods.append(_build(dict(table), folder))
    return name_methods(methods, [table.get("name") for table in tables])


def method_tables(given: Any, as_table: Callable[[Any], Any] | None = None) -> list[dict[str, Any]]:
    """Return methods, in a list or by name, as tables. Whatever is no table is a table's `kind`."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    tables = []
    for name, item in given.items() if isinstance(given, Mapping) else zip(repeat(None), given):
        if not isinstance(item, Mapping):
            item = as_table(item) if as_table else {"kind": item}
        tables.append(dict(item) if name is None else {**item, "name": str(name)})
    return tables


def short_method(given: Any) -> dict[str, Any]:
    """Return the table for a kind or a method, or for a regressor, which then runs in Adaptive."""
    source = load_object(given) if isinstance(given, str) and ":" in given else given
    is_regressor = hasattr(call_factory(source, {}) if isfunction(source) else source, "fit")
    if isinstance(source, str) and given not in (kinds := _kinds()):
        regressors = [*REGRESSORS, *registered(REGRESSOR_ENTRY_POINTS)]
        if not (is_regressor := given in regressors):
            raise InputError(
                f"there is no method '{given}'. {suggest(given, [*kinds, *regressors])} "
                "Name one of your own as 'module:Class'."
            )
    return {"kind": _SURROGATE, "model": given} if is_regressor else {"kind": given}


def described_methods(methods: Mapping[str, Method]) -> list[dict[str, str]]:
    """Return methods that were built in Python as a study's results list them."""
    return [{"name": name, "settings": described_object(each)} for name, each in methods.items()]


def setting_names(method: Callable[..., Any]) -> list[str]:
    """Return the keys that a study file may set for a method."""
    return [name for name in signature(method).parameters if name != "folder"]


def with_settings(method: Any, settings: Mapping[str, Any]) -> Method:
    """Return a copy of a method in which some settings are changed."""
    if dataclasses.is_dataclass(method):
        known = {each.name for each in dataclasses.fields(method) if each.init}
        if settings.keys() <= known:
            own = {name: getattr(method, name) for name in known}
            return call_factory(type(method), own | dict(settings))
    changed = copy.copy(method)
    for key, value in settings.items():
        if not hasattr(method, key):
            raise InputError(f"unknown key '{key}'. {suggest(key, vars(method))}")
        object.__setattr__(changed, key, value)
    return changed


def _build(settings: dict[str, Any], folder: Path) -> Method:
    name = settings.pop("name", "unnamed")
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"name must be some text in quotes, not {name!r}.")
    source = _source(settings, folder)
    # TOML reads 1e7 as a float, but a count must be an integer.
    settings = {key: _whole(value) for key, value in settings.items()}
    if isinstance(source, Method):
        return _checked(with_settings(source, settings) if settings else source)
    if isinstance(source, type) and issubclass(source, Method):
        parameters = signature(source).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            for key in [key for key in settings if key not in setting_names(source)]:
                raise InputError(_unknown_key(key, source))
        if "folder" in parameters:
            settings["folder"] = folder
    elif isinstance(source, type) or not callable(source):
        return _checked(source)
    return _checked(call_factory(source, settings))


def _checked(method: Any) -> Method:
    """Refuse what is no method, or one that could not be called."""
    name = getattr(method, "__name__", f"a {type(method).__name__}")
    if not isinstance(method, Method):
        remedy = "Derive its class from Method, with solve(self, model, context)."
        if hasattr(method, "fit"):
            remedy = 'Give a regressor as the model of kind = "surrogate".'
        raise InputError(f"{name} is not a Method. {remedy}")
    name = type(method).__name__
    try:
        signature(method.solve).bind("model", "context")
    except TypeError:
        raise InputError(f"{name} must define solve(self, model, context). Correct it.") from None
    return method


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _kinds() -> list[str]:
    return [*METHODS, _SURROGATE, *registered(ENTRY_POINTS)]


def _source(settings: dict[str, Any], folder: Path) -> Any:
    """Take the keys that choose the class out of `settings`. A user's kind may be anything."""
    if "kind" not in settings:
        raise InputError(f"kind is missing. Add one of: {', '.join([*METHODS, _SURROGATE])}.")
    kind = settings.pop("kind")
    if not isinstance(kind, str):
        return kind
    if kind in METHODS:
        return METHODS[kind]
    if kind == _SURROGATE:
        if "train_on" in settings:
            return TrainedOnTests
        strategy = str(settings.pop("strategy", "adaptive"))
        if strategy not in STRATEGIES:
            raise InputError(f"unknown strategy '{strategy}'. {suggest(strategy, STRATEGIES)}")
        return STRATEGIES[strategy]
    if ":" in kind:
        return load_object(kind, folder)
    if kind not in (offered := registered(ENTRY_POINTS)):
        raise InputError(f"unknown kind '{kind}'. {suggest(kind, _kinds())}")
    return load_object(offered[kind].value)


def _unknown_key(key: str, method: type[Method]) -> str:
    known = [*setting_names(method), "name"]
    if key in ("reference", "repeats", "budgets"):
        return f"{key} stands under [[methods]]. Move it above the first table."
    if method.kind != _SURROGATE:
        return f"unknown key '{key}' for kind = \"{method.kind}\". {suggest(key, known)}"
    if key == "strategy":
        return "a surrogate with train_on takes no strategy. Remove one of the two."
    owners = {f'strategy = "{name}"': each for name, each in STRATEGIES.items()}
    for choice, other in (owners | {"train_on": TrainedOnTests}).items():
        if key in setting_names(other):
            return f"'{key}' belongs to a surrogate with {choice}. Set that, or remove the key."
    return f"unknown key '{key}'. {suggest(key, [*known, 'strategy', 'train_on'])}"


def name_methods(methods: Sequence[Method], given: Sequence[str | None]) -> dict[str, Method]:
    """Name each method by its model or kind, adding its strategy or a number where two clash."""
    taken = Counter(name for name in given if name)
    if repeated := [name for name, count in taken.items() if count > 1]:
        raise InputError(f"methods: two are named '{repeated[0]}'. Give each its own name.")
    short = [method.labels().get("model") or method.kind for method in methods]
    named: dict[str, Method] = {}
    for method, name, base in zip(methods, given, short, strict=True):
        if isinstance(method, TrainedOnTests):
            base = f"{base} {method.source_label}"
        elif isinstance(method, OneShot) and short.count(base) > 1:
            base = f"{base} one-shot"
        named[name or unused_name(base, {*taken, *named})] = method
    return named
