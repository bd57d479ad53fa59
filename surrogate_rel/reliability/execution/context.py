"""How a run is carried out: its seed, its workers, where it reports and where it keeps state."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np

from surrogate_rel.probability.sampler import stream_key
from surrogate_rel.reliability.execution.dask_cluster import Cluster
from surrogate_rel.reliability.settings import keep_count

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Progress = Callable[[str, float], None]


def result_of(future: Future[Answer]) -> Answer:
    """Wait for a thread's answer in short steps, since on Windows Ctrl-C cannot end a wait."""
    while not future.done():
        wait([future], timeout=0.2)
    return future.result()


def _no_progress(label: str, fraction: float) -> None:
    """Report to nobody."""


def _no_notice(text: str) -> None:
    """Tell nobody."""


class Resources(ExitStack):
    """The processes and files of one run, which end with it."""

    def __init__(self) -> None:
        super().__init__()
        self._opened: list[tuple[object, Any]] = []

    def shared(self, owner: object, open_new: Callable[[ExitStack], Answer]) -> Answer:
        """Return what `open_new` opened for an equal `owner`, calling it only the first time."""
        for known, opened in self._opened:
            if known == owner:
                return opened
        self._opened.append((owner, open_new(self)))
        return self._opened[-1][1]


@dataclass(frozen=True, kw_only=True)
class Context:
    """How one run is carried out. A method's `solve` gets it, and `Method.run` makes it.

    Only `seed` may change a result.

    Parameters
    ----------
    seed : int, default 0
        The source of all random numbers, which a method takes from `generator`.
    jobs : int, default the number of cores
        How many threads, or solvers, work at once on this machine.
    progress : callable, optional
        ``progress(label, fraction)`` is told how far the run is.
    notify : callable, optional
        ``notify(text)`` is told what concerns the run but not its result, such as that it resumes.
    folder : Path, optional
        Holds the store of expensive evaluations, and the checkpoints of long simulations. By
        default nothing is kept.
    cluster : Cluster, optional
        A connection to a Dask cluster, which then does the work of `call` and `map`.
    sensitivity : bool, default False
        Asks methods to keep what the sensitivities of Pf are computed from. No estimate changes.
    resources : Resources, optional
        The child processes and open files of the run, which are closed when it ends.
    infinities : list of int, optional
        A user's model adds to it how many values of g = +∞ it gave, so that the result can say so.

    See Also
    --------
    Method : How to write a method.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> context = sr.Context(seed=1, jobs=2)
    >>> context.generator("design").random() == context.generator("design").random()
    True
    >>> list(context.map(abs, [-1, 2, -3]))
    [1, 2, 3]
    """

    seed: int = 0
    jobs: int = field(default_factory=joblib.cpu_count)
    progress: Progress = _no_progress
    notify: Callable[[str], None] = _no_notice
    folder: Path | None = None
    cluster: Cluster | None = None
    sensitivity: bool = False
    resources: Resources = field(default_factory=Resources, repr=False, compare=False)
    infinities: list[int] = field(default_factory=list, repr=False, compare=False)

    def __post_init__(self) -> None:
        keep_count(self, "seed", least=0, most=2**64 - 1)
        keep_count(self, "jobs")

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return self.cluster.threads() if self.cluster else self.jobs

    def generator(self, label: str) -> np.random.Generator:
        """Return a new generator whose numbers depend only on the seed and `label`."""
        return np.random.default_rng(stream_key(self.seed, label))

    def within(self, label: str | None, start: float, end: float) -> "Context":
        """Return this context for the part of the run from fraction `start` to `end`.

        The part's progress is reported under `label`, or with None under its own labels. It never
        moves back, though a sampler may find that it has further to go than it thought.
        """
        reached = 0.0

        def progress(own_label: str, fraction: float) -> None:
            nonlocal reached
            reached = max(reached, fraction)
            self.progress(label or own_label, start + reached * (end - start))

        return replace(self, progress=progress)

    def call(self, function: Callable[[Item], Answer], item: Item) -> Answer:
        """Return `function(item)`, computed on the cluster if there is one."""
        return self.cluster.call(function, item) if self.cluster else function(item)

    def map(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """Yield `function(item)` for each item, in order, computed on threads or on the cluster.

        Items are taken only as workers come free, so there may be any number of them.
        """
        if self.jobs == 1 and self.cluster is None:
            yield from map(function, items)
            return
        # A cluster gets two tasks for each thread, so that none idles while a task is on its way.
        width = 2 * self.workers if self.cluster else self.jobs
        pool = ThreadPoolExecutor(width)
        pending: deque[Future[Answer]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(self.call, function, item))
                if len(pending) > 2 * width:
                    yield result_of(pending.popleft())
            while pending:
                yield result_of(pending.popleft())
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def open_context(
    *, scheduler: str | None = None, folder: str | Path | None = None, **settings: Any
) -> Iterator[Context]:
    """Yield a context, connected to the Dask cluster at `scheduler` if one is named.

    `settings` are those of `Context`; one that is None takes its default.
    """
    given = {name: value for name, value in settings.items() if value is not None}
    with Resources() as resources:
        cluster = None
        if scheduler:
            cluster = resources.enter_context(Cluster(scheduler, given.get("notify")))
        place = None if folder is None else Path(folder)
        yield Context(folder=place, cluster=cluster, resources=resources, **given)
