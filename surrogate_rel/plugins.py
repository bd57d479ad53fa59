"""Finding users' own code: "module:name", "file.py:name" and entry points. This runs that code."""

import inspect
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from surrogate_rel.errors import InputError, suggest
from surrogate_rel.user_modules import UserModules


def registered(group: str) -> dict[str, EntryPoint]:
    """Return what other installed packages offer under an entry-point group, by name."""
    return {entry.name: entry for entry in entry_points(group=group)}


def load_object(reference: str, folder: Path | None = None) -> Any:
    """Return the object named by "module:name" or "file.py:name", looking in `folder` first."""
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise InputError(f"'{reference}' must be written 'file.py:name' or 'module:name'.")
    module = _load_module(source, folder or Path())
    if not hasattr(module, name):
        public = [known for known in vars(module) if not known.startswith("_")]
        raise InputError(f"{source} defines no '{name}'. {suggest(name, public)}")
    return getattr(module, name)


def call_factory(factory: Callable[..., Any], settings: Mapping[str, Any]) -> Any:
    """Return what a class or a function makes of `settings`. Any fault of it is an InputError."""
    name = getattr(factory, "__name__", type(factory).__name__)
    if inspect.isabstract(factory):
        missing = ", ".join(sorted(vars(factory)["__abstractmethods__"]))
        raise InputError(f"the class {name} does not define {missing}. Add that to it.")
    try:
        inspect.signature(factory).bind(**settings)
    except TypeError as error:
        raise InputError(f"{name} cannot be made: {error}. Correct its settings.") from None
    except ValueError:  # some compiled callables have no signature
        pass
    try:
        return factory(**settings)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} raised {type(error).__name__}: {error}. Correct it.") from None


def source_file(reference: str, folder: Path) -> Path | None:
    """Return the file that defines a reference which has been loaded, if it has one."""
    source = reference.rpartition(":")[0]
    if (path := _local_file(source, folder)).is_file():
        return path
    stem = source.replace(".", "/")
    for path in (folder / stem / "__init__.py", folder / f"{stem}.py"):
        if path.is_file():
            return path
    name = getattr(sys.modules.get(source), "__file__", None)
    return Path(name) if name else None


def _local_file(source: str, folder: Path) -> Path:
    return folder / (source if source.endswith(".py") else f"{source}.py")


def _load_module(source: str, folder: Path) -> ModuleType:
    path = _local_file(source, folder)
    if source.endswith(".py") and not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the file that has them.")
    try:
        if path.is_file():
            return UserModules(path.resolve().parent).run(path.resolve())
        return UserModules(folder.resolve()).load(source)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{source} cannot be imported ({type(error).__name__}: {error}). "
            "Correct it, or install what it needs."
        ) from None
