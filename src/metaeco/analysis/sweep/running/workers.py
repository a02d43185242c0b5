"""Who computes the chunks: the threads of this process, or a Dask cluster."""

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from metaeco.analysis.sweep.measures.measure import Measure
from metaeco.analysis.sweep.running.job import Chunk, Job, compute, compute_remotely
from metaeco.errors import ModelError, extra, quoted
from metaeco.numerics.arrays import Floats
from metaeco.version import __version__

_CONNECTING = 10
_CLIENT_LOGS = ("distributed.client", "tornado.application")


class Workers(NamedTuple):
    submit: Callable[[int, Floats], "Future[Chunk]"]
    capacity: Callable[[], int]
    """How many chunks can be computed at once, just now."""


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
    with _connection(distributed, scheduler) as client:
        address = client.scheduler.address if client.scheduler else scheduler
        try:
            with _workers_of(client, job) as workers:
                yield workers
        except ModelError:
            raise
        except Exception as error:
            if _lost(distributed, client, error):
                raise ModelError(
                    f"the connection to the Dask scheduler at {quoted(address)} was lost.\n"
                    "Check that it is running and can be reached, and then sweep again."
                ) from None
            failures = (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError)
            if isinstance(error, failures):
                raise ModelError(
                    f"the cluster failed: {error!r}.\nEach worker needs metaeco and enough memory."
                ) from None
            raise


@contextmanager
def _connection(distributed: Any, scheduler: Any) -> Iterator[Any]:
    """The caller's client, or one that is closed afterwards."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(
            f"no Dask scheduler answers at {quoted(scheduler)} ({error}).\n"
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None

    def unrelated_to_a_loss(record: logging.LogRecord) -> bool:
        """Dask logs a lost connection as tracebacks, which would bury the message."""
        return not _lost(distributed, client, record.exc_info[1] if record.exc_info else None)

    with ExitStack() as stack:
        for log in map(logging.getLogger, _CLIENT_LOGS):
            log.addFilter(unrelated_to_a_loss)
            stack.callback(log.removeFilter, unrelated_to_a_loss)
        yield stack.enter_context(client)


def _lost(distributed: Any, client: Any, error: BaseException | None) -> bool:
    """A lost scheduler shows in many ways, according to which call meets it first."""
    return client.status != "running" or isinstance(error, distributed.comm.CommClosedError)


@contextmanager
def _workers_of(client: Any, job: Job) -> Iterator[Workers]:
    if not client.nthreads():
        logging.getLogger("metaeco").warning("Waiting for workers to join the cluster.")
    pool = client.get_executor(pure=False)
    try:
        yield Workers(
            partial(pool.submit, compute_remotely, __version__, pickle.dumps(job)),
            lambda: sum(client.nthreads().values()) or 1,
        )
    finally:
        if client.status == "running":
            pool.shutdown(wait=False)
