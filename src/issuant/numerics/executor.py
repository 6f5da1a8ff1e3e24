"""Running independent pieces of work, with results in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from issuant.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workers:
    """An executor, or the calling thread if there is none."""

    executor: Executor | None = None
    count: int = 1

    @property
    def here(self) -> "Workers":
        """The workers that share this process's memory, as work that changes its items needs."""
        return self

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield each item's outcome in the items' order, holding only a few at a time."""
        if (executor := self.executor) is None:
            return map(work, items)
        return in_order(
            (executor.submit(copy_context().run, work, item).result for item in items), self.count
        )


def in_order(started: Iterator[Callable[[], Outcome]], workers: int) -> Iterator[Outcome]:
    """Wait for outcomes in order, while enough later work is started to keep the workers busy."""
    running: deque[Callable[[], Outcome]] = deque()
    for wait in started:
        running.append(wait)
        if len(running) > 4 * workers:
            yield running.popleft()()
    while running:
        yield running.popleft()()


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


@contextmanager
def connected(cluster: Any, count: int | None) -> Iterator[Any]:
    """Provide a client for an address or `"local"`. A client, or None, is passed through."""
    if cluster is None:
        yield None
        return
    try:
        from issuant.numerics.cluster import client_for
    except ModuleNotFoundError:
        cause = 'needs Dask; install Issuant with its extra, as in pip install ".[cluster]"'
        raise InputError(cause, "cluster") from None
    with client_for(cluster, count or available_cores()) as client:
        yield client


@contextmanager
def working(count: int | None, client: Any) -> Iterator[Workers]:
    """Provide the workers of a `connected` client, or without one threads."""
    with threads(count) as own:
        if client is None:
            yield own
            return
        from issuant.numerics.cluster import ClusterWorkers

        yield ClusterWorkers.of(client, own)
