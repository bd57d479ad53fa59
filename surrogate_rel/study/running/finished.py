"""The finished parts of a run, which are saved now and then so that it can resume."""

import inspect
import json
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from surrogate_rel import __version__
from surrogate_rel.files import plain_data
from surrogate_rel.reliability.execution import fingerprints
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.monte_carlo import checkpoint
from surrogate_rel.study.model.case import Case, Outcome
from surrogate_rel.study.model.labels import described_object
from surrogate_rel.study.results.records import entry_from_record, entry_to_record

_INSTALLED = ("site-packages", "dist-packages")


def checkpoint_folder(
    cases: Sequence[Case], content: Mapping[str, Any], folder: Path, context: Context
) -> Path | None:
    """Return a place that is named after all that decides the results, or None without one."""
    if context.folder is None:
        return None
    # The study's text does not show the code behind a user's objects, so their files count too.
    parts = list({id(each): each for case in cases for each in _parts_of(case)}.values())
    states = [
        case.problem.limit_state.fingerprint()
        for case in cases
        if case.trials or case.problem.limit_state.expensive
    ]
    functions = [each for each in parts if inspect.isfunction(each)]
    states += [repr(inspect.getclosurevars(each).nonlocals) for each in functions]
    states += [joblib.hash(each) for each in parts if isinstance(each, pd.DataFrame | np.ndarray)]
    try:
        code = fingerprints.with_their_inputs(_source_files(parts))
    except (OSError, TypeError):
        states.append(None)
    if None in states:
        context.notify("This run cannot resume, since a change to its code could not be noticed.")
        return None
    files = [*fingerprints.files_named_by(content, folder), *code]
    # A method's own repr may leave out some of its settings.
    own = [vars(method).items() for case in cases for method in _methods_of(case)]
    states += [
        re.sub(r" at 0x\w+", "", f"{name}={described_object(each)}")
        for items in own
        for name, each in items
    ]
    # A function's address changes from run to run. Its file and its closure stand for it.
    settings = re.sub(
        r"(<function \S+) at 0x\w+",
        r"\1",
        json.dumps(plain_data(content), default=described_object),
    )
    key = fingerprints.content_fingerprint((__version__, settings, states), files)
    return context.folder / checkpoint.FOLDER / f"cases-{key[:32]}"


def _parts_of(case: Case) -> Iterator[Any]:
    state = case.problem.limit_state
    yield from (getattr(state, "model", None), state)
    for method in _methods_of(case):
        yield from (method, *vars(method).values())


def _methods_of(case: Case) -> list[Any]:
    methods = (*case.methods.values(), *(trial.method for trial in case.trials))
    return list({id(each): each for each in methods}.values())


def _source_files(parts: Sequence[Any]) -> list[Path]:
    """Return the files that define some objects, but for those of installed packages."""
    files = set()
    for code in {each if inspect.isfunction(each) else _class_of(each) for each in parts}:
        if code.__module__.partition(".")[0] not in ("builtins", "pathlib", "surrogate_rel"):
            path = Path(inspect.getfile(code)).resolve(strict=True)
            files |= set() if set(_INSTALLED) & set(path.parts) else {path}
    return sorted(files)


def _class_of(value: Any) -> type:
    return value if isinstance(value, type) else type(value)


class Finished:
    """Finished cases, or runs of a league, by number. One with a failed method is not saved."""

    def __init__(self, folder: Path | None) -> None:
        self.outcomes: dict[int, Outcome] = {}
        self._unsaved: list[int] = []
        self._last_save = time.monotonic()
        self._folder = folder
        for path in folder.glob("*.json") if folder else ():
            try:
                for index, (records, findings) in json.loads(path.read_bytes())["cases"].items():
                    entries = [entry_from_record(each) for each in records]
                    self.outcomes[int(index)] = Outcome(entries, findings)
            except (OSError, ValueError, KeyError, TypeError):  # damage only costs the work again
                continue

    def add(self, index: int, outcome: Outcome, *, save: bool = True) -> None:
        """Keep an outcome. Without `save`, a run that resumes computes it again."""
        self.outcomes[index] = outcome
        if save and all(each.result.status != "failed" for each in outcome.entries):
            self._unsaved.append(index)
        if time.monotonic() - self._last_save >= checkpoint.SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Write what has been added since the last time."""
        if self._folder and self._unsaved:
            unsaved = {each: self.outcomes[each] for each in self._unsaved}
            cases = {
                each: (list(map(entry_to_record, entries)), findings)
                for each, (entries, findings) in unsaved.items()
            }
            checkpoint.save_progress(self._folder / f"{self._unsaved[-1]}.json", {"cases": cases})
            self._unsaved, self._last_save = [], time.monotonic()
