"""Run one task for each tile on the active Dask scheduler, and show how far it has got."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

Call = tuple[Any, Sequence[Any]]
"""A small argument, and the keys of the Dask chunks that the call needs."""

_showing = ContextVar("showing_progress", default=False)


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    """Draw a bar on standard error for the work done within."""
    previous = _showing.set(True)
    try:
        yield
    finally:
        _showing.reset(previous)


def active_client() -> Any:
    """The ``distributed`` client that Dask would compute on, if any."""
    return getattr(get_scheduler(), "__self__", None)


def run_calls(
    function: Callable[[Any, Any, list[np.ndarray]], None],
    shared: Any,
    calls: Sequence[Call],
    arrays: Sequence[Any] = (),
    *,
    name: str,
    description: str,
    local: bool = False,
) -> None:
    """Run ``function(shared, argument, chunks)`` for each call. Nothing comes back but errors.

    `arrays` are the Dask arrays whose chunks the calls name. `local` keeps the work on threads.
    """
    if not calls:
        return
    # One node, so that a worker receives it once rather than with every task.
    shared_key = f"shared-{name}"
    graph: dict[Any, Any] = {shared_key: DataNode(shared_key, shared)}
    for i, (argument, keys) in enumerate(calls):
        chunks = List(*map(TaskRef, keys))
        graph[name, i] = Task((name, i), _call, function, TaskRef(shared_key), argument, chunks)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=arrays)
    work = da.Array(layers, name, ((1,) * len(calls),), meta=np.empty(0, bool))

    with _progress(description, len(calls)) as advance:
        if not local and (client := active_client()):
            _run_distributed(client, work, advance)
            return

        def finished(key: Any, *_: Any) -> None:
            if name in str(key) and key != shared_key:
                advance()

        # Given to this computation alone; a registered callback would hear every thread's tasks.
        callbacks = [*Callback.active, Callback(posttask=finished)._callback]
        work.compute(callbacks=callbacks, scheduler="threads" if local else None)


def _call(function: Callable[..., None], *arguments: Any) -> np.ndarray:
    function(*arguments)
    return np.ones(1, bool)


def _run_distributed(client: Any, work: da.Array, advance: Callable[[], None]) -> None:
    from distributed import as_completed, futures_of

    futures = futures_of(client.persist(work))
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()
            advance()
    except BaseException:
        with contextlib.suppress(Exception):  # the scheduler may be what failed
            client.cancel(futures)
        raise


@contextlib.contextmanager
def _progress(description: str, total: int) -> Iterator[Callable[[], None]]:
    if not _showing.get():
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("tiles"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)
        bar.update(task, completed=total)  # Dask renames the tasks that it fuses
