"""Running a user's file with the modules beside it, apart from those of any other folder.

Python keeps one module of each name, so two studies that each have a helper.py would share the
first. Here each load has modules of its own, read afresh from their sources. They keep their real
names, which pickles and Numba's cache record, and take those names in `sys.modules` whenever one
of the load's own import statements runs, even inside a function that is called much later.
"""

import builtins
import hashlib
import importlib
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

# Both are about what is global in Python itself: the names in `sys.modules`.
_LOCK = threading.RLock()
_FOLDERS_BY_NAME: dict[str, set[Path]] = {}
_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


class UserModules:
    """The modules that one load of a user's code takes from `folder` and the folders below it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = [str(folder)]
        self._modules: dict[str, ModuleType] = {}
        self._imported: dict[tuple[Any, ...], ModuleType] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return UserModules, (self._folder,)  # a module that is pickled whole refers to its load

    def run(self, path: Path) -> ModuleType:
        """Return a file as a module, under a name that no other file or content has."""
        name = f"_user_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:16]}"
        module = ModuleType(name)
        module.__file__ = str(path)
        sys.modules[name] = module  # dataclasses and pickle look a class's module up here
        with self._in_force():
            self.execute(module, path)
        return module

    def load(self, name: str) -> ModuleType:
        """Return a module by its name, from the folder if it is there."""
        known = _spec(sys.modules.get(name))
        if known and not _owner(sys.modules[name]) and self._holds(_places(known)):
            return sys.modules[name]  # the caller's own package, whose classes must stay the same
        with self._in_force():
            return importlib.import_module(name)

    def execute(self, module: ModuleType, path: Path) -> None:
        """Run a module from its source: cached bytecode can miss an edit within the same second."""
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
        exec(compile(path.read_bytes(), path, "exec"), vars(module))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Find a module of the user's, for Python's import system."""
        spec = PathFinder.find_spec(name, path)
        if spec is None or not (_may_be_users(name, spec) and self._holds(_places(spec))):
            return None
        spec.loader_state = self
        if spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec

    def _holds(self, places: Iterable[str | Path]) -> bool:
        return any(Path(each).resolve().is_relative_to(self._folder) for each in places)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if not level and top in sys.modules and not _may_be_users(top, _spec(sys.modules[top])):
            return builtins.__import__(name, globals, locals, fromlist)
        key = (name, tuple(fromlist or ()), level, level and globals["__package__"])
        if key not in self._imported:
            with self._in_force():
                self._imported[key] = builtins.__import__(name, globals, locals, fromlist, level)
        return self._imported[key]

    @contextmanager
    def _in_force(self) -> Iterator[None]:
        """Put this load's modules in the place of their namesakes, and its folder on the path."""
        with _LOCK:
            if self in sys.meta_path:
                yield
                return
            hidden = {name: sys.modules.pop(name) for name in self._namesakes()}
            sys.modules.update(self._modules)
            before, sys.path[:0] = list(sys.path), self._path
            sys.meta_path.insert(0, self)
            PathFinder.invalidate_caches()
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._take_back_path(before)
                own = [name for name, each in sys.modules.copy().items() if _owner(each) is self]
                self._modules = {name: sys.modules.pop(name) for name in own}
                self._hand_back(hidden)

    def _take_back_path(self, before: list[str]) -> None:
        """Keep to this load the folders that it has put on the path, such as its own "lib"."""
        added = [each for each in sys.path if each not in before]
        own = [each for each in added if self._holds([each])]
        own = [each for each in own if _INSTALLED.isdisjoint(Path(each).parts)]
        self._path = list(dict.fromkeys([*own, *self._path]))
        for each in self._path:
            while sys.path.count(each) > before.count(each):
                sys.path.remove(each)

    def _namesakes(self) -> list[str]:
        """Return the imported modules of other loads, and the caller's that the folder has too."""
        local = {path.name.removesuffix(".py") for path in self._folder.glob("*")}
        return [
            name
            for name, module in sys.modules.copy().items()
            if _owner(module)
            or (name.partition(".")[0] in local and _may_be_users(name, _spec(module)))
        ]

    def _hand_back(self, hidden: dict[str, ModuleType]) -> None:
        """Leave a module where pickle looks for it, unless its name could mean another folder's."""
        for name in self._modules:
            _FOLDERS_BY_NAME.setdefault(name, set()).add(self._folder)
        for name, module in (hidden | self._modules).items():
            if len(_FOLDERS_BY_NAME.get(name, ())) < 2:
                sys.modules[name] = module
        sys.modules.update(
            {name: each for name, each in hidden.items() if _owner(each) in (None, *sys.meta_path)}
        )


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        _owner(module).execute(module, Path(self.path))


def _spec(module: object) -> ModuleSpec | None:
    # Asking a lazy module for an attribute would make it load.
    is_module = issubclass(type(module), ModuleType)
    return object.__getattribute__(module, "__dict__").get("__spec__") if is_module else None


def _owner(module: object) -> Any:
    """Return the load that a module belongs to, or None."""
    state = getattr(_spec(module), "loader_state", None)
    return state if isinstance(state, UserModules) else None


def _places(spec: ModuleSpec) -> list[Path]:
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    return [Path(each) for each in places]


def _may_be_users(name: str, spec: ModuleSpec | None) -> bool:
    """Say whether a module is none of Python's, of this package's or of an installed library's."""
    if spec is None or (spec.origin and not spec.has_location):
        return False
    return name.partition(".")[0] != __package__ and not any(
        place.is_relative_to(_STANDARD_LIBRARY) or _INSTALLED.intersection(place.parts)
        for place in _places(spec)
    )
