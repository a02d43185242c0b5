"""Who computes the chunks: the threads of this process, or a Dask cluster."""

import logging
import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from metaeco.analysis.sweep.measure import Measure
from metaeco.errors import ModelError, extra, quoted
from metaeco.numerics.arrays import Floats
from metaeco.sweeping.job import Chunk, Job, compute, compute_remotely
from metaeco.version import __version__

_CONNECTING = 10


class Workers(NamedTuple):
    submit: Callable[[int, Floats], "Future[Chunk]"]
    capacity: Callable[[], int]
    """How many chunks can be computed at once, just now."""


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


@contextmanager
def on_threads(measure: Measure, count: int) -> Iterator[Workers]:
    with ThreadPoolExecutor(count) as pool:
        try:
            yield Workers(partial(pool.submit, partial(compute, measure)), lambda: count)
        finally:
            measure.halt[0] = True
            pool.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(job: Job, scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is an address, a client or a cluster. Dask repeats what a lost worker had."""
    distributed = extra("distributed", "cluster", "dask[distributed]")
    with ExitStack() as stack:
        client = scheduler
        try:
            if not isinstance(scheduler, distributed.Client):
                own = distributed.Client(scheduler, timeout=_CONNECTING, set_as_default=False)
                client = stack.enter_context(own)
        except (OSError, ValueError, TypeError) as error:
            raise ModelError(
                f"no Dask scheduler answers at {quoted(scheduler)} ({error}).\n"
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None
        if not client.nthreads():
            logging.getLogger("metaeco").warning("Waiting for workers to join the cluster.")
        pool = client.get_executor(pure=False)
        stack.callback(pool.shutdown, wait=False)
        task = partial(pool.submit, compute_remotely, __version__, pickle.dumps(job))
        try:
            yield Workers(task, lambda: sum(client.nthreads().values()) or 1)
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise ModelError(
                f"the cluster failed: {error!r}.\nEach worker needs metaeco and enough memory."
            ) from None
