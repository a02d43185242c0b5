"""Handing out the points that are still missing, in chunks that take a moment each."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import nullcontext

from metaeco.analysis.sweep.design import Design
from metaeco.analysis.sweep.measures.measure import Measure
from metaeco.analysis.sweep.running.job import Chunk
from metaeco.analysis.sweep.running.workers import Workers
from metaeco.waiting.progress import doing, silently

_FIRST_CHUNK = 8
# Chunks grow while they take less than this many seconds, and shrink when they take far more.
_MOMENT = 2.0
# The waits are short so that Ctrl-C is noticed on Windows too.
_WAIT = 0.25


def missing_chunks(
    design: Design,
    measure: Measure,
    workers: Workers,
    finished: Sequence[Chunk],
    fixed_size: int | None,
    progress: bool,
    keep: Callable[[Chunk], None],
) -> None:
    edges = [0, *(edge for chunk in finished for edge in (chunk.start, chunk.stop)), len(design)]
    left, size = sum(edges[1::2]) - sum(edges[::2]), _FIRST_CHUNK
    running: dict[Future[Chunk], float] = {}

    def spans() -> Iterator[tuple[int, int]]:
        for start, end in zip(edges[::2], edges[1::2]):
            while start < end:
                # Near the end they get smaller, so that all workers finish together.
                wanted = fixed_size or min(size, max(left // (4 * count), _FIRST_CHUNK))
                stop = min(start + (measure.block or wanted), end)
                yield start, stop
                start = stop

    pending = spans()
    shown = nullcontext() if progress else silently()
    with shown, doing(f"Sweeping {len(design):,} points", left) as task:
        while left:
            count = workers.capacity()
            while len(running) < 2 * count and (span := next(pending, None)):
                running[workers.submit(span[0], design.rows(*span))] = time.monotonic()
            done, _ = wait(running, _WAIT, FIRST_COMPLETED)
            for future in sorted(
                done, key=lambda future: future.cancelled() or bool(future.exception())
            ):
                chunk, seconds = future.result(), time.monotonic() - running.pop(future)
                keep(chunk)
                length = chunk.stop - chunk.start
                left -= length
                task.done += length
                size = int(
                    min(4 * size, measure.chunk, max(4, length * _MOMENT / (seconds + 1e-3)))
                )
