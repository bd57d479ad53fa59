"""The state of a long simulation on disk, filed under everything that decides its answer."""

import hashlib
import json
import re
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from surrogate_rel import __version__
from surrogate_rel.errors import InputError, NotSavedWarning
from surrogate_rel.files import write_json
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.fingerprints import file_hashes

FORMAT = 1
SECONDS_BETWEEN_SAVES = 1.0
FOLDER = "checkpoints"
# The paths of a simulation's file and of a sweep's files, below that folder.
_OWN_FILE = re.compile(r"[0-9a-f]{32}\.json|cases-[0-9a-f]{32}/\d+\.json")


class Count(NamedTuple):
    """How far a simulation is: `failures` in `samples`, on the way to `goal`."""

    samples: int
    failures: int
    goal: int
    trace: list[tuple[int, int]]
    failing: bytes  # the doubles of the first failing samples, sample by sample
    seconds: float
    infinite: int = 0  # values of g = +∞ that a cheap model gave


def _file(folder: Path | None, problem: Problem, settings: tuple[object, ...]) -> Path | None:
    """Return where this simulation's count is kept, or None if it is not."""
    state = problem.limit_state
    # An expensive limit state resumes from its store of evaluations instead.
    if folder is None or state.expensive or (fingerprint := state.fingerprint()) is None:
        return None
    files = file_hashes(state.possible_inputs())
    inputs = (problem.joint, problem.constants, fingerprint, files, settings)
    key = hashlib.sha256(repr((FORMAT, __version__, inputs)).encode()).hexdigest()
    return folder / FOLDER / f"{key[:32]}.json"


class Checkpoint:
    """Saves a count now and then. A run too short for one save leaves nothing behind."""

    def __init__(self, folder: Path | None, problem: Problem, settings: tuple[object, ...]) -> None:
        self._path = _file(folder, problem, settings)
        self._started = self._last_save = time.monotonic()

    def load(self) -> Count:
        """Return the saved count, or an empty one. A damaged file only costs the work again."""
        if self._path is not None:
            try:
                saved = json.loads(self._path.read_bytes())["count"]
                return Count(**saved | {"failing": bytes.fromhex(saved["failing"])})
            except (OSError, ValueError, KeyError, TypeError):
                pass
        return Count(0, 0, 0, [], b"", 0.0)

    def offer(self, count: Count) -> None:
        """Save the count if the last save is long enough ago."""
        if time.monotonic() - self._last_save >= SECONDS_BETWEEN_SAVES:
            self._save(count)

    def finish(self, count: Count) -> None:
        """Save the last count of a long run, whether it ended or was broken off."""
        if time.monotonic() - self._started >= SECONDS_BETWEEN_SAVES:
            self._save(count)

    def _save(self, count: Count) -> None:
        self._last_save = time.monotonic()
        if self._path is not None:
            seconds = count.seconds + self._last_save - self._started
            saved = count._asdict() | {"seconds": seconds, "failing": count.failing.hex()}
            save_progress(self._path, {"count": saved})


def save_progress(path: Path, content: Mapping[str, Any]) -> None:
    """Write a checkpoint. One that cannot be written costs only the chance to resume."""
    try:
        write_json(path, {"format": FORMAT, **content})
    except InputError:
        warnings.warn(
            f"No checkpoint can be saved in {path.parent}. The run goes on, but it cannot resume "
            "if it is broken off.",
            NotSavedWarning,
            stacklevel=1,
        )


def clear_checkpoints(folder: Path) -> None:
    """Remove our checkpoints under an output folder, once its results are safe."""
    root = folder / FOLDER
    for path in [*root.glob("cases-*/*.json"), *root.glob("*.json")]:
        if _OWN_FILE.fullmatch(path.relative_to(root).as_posix()):
            # A folder goes only once it is empty, so the user's files in it stay.
            with suppress(OSError):
                if path.read_bytes().startswith(b'{\n "format": '):
                    path.unlink()
                    path.parent.rmdir()
                    root.rmdir()
