"""Running independent pieces of work, with results in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workers:
    """An executor, or the calling thread if there is none."""

    executor: Executor | None = None
    count: int = 1

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield each item's outcome in the items' order, holding only a few at a time."""
        if self.executor is None:
            yield from map(work, items)
            return
        running: deque[Future[Outcome]] = deque()
        for item in items:
            running.append(self.executor.submit(work, item))
            if len(running) > 4 * self.count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def available_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def threads(count: int | None) -> Iterator[Workers]:
    """Provide `count` threads, or one for each core. Leaving drops work not yet started."""
    count = count or available_cores()
    # BLAS threads of its own would compete with ours, and could change the order of its sums.
    with threadpool_limits(1, user_api="blas"):
        if count == 1:
            yield Workers()
            return
        executor = ThreadPoolExecutor(count, thread_name_prefix="issuant")
        try:
            yield Workers(executor, count)
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
