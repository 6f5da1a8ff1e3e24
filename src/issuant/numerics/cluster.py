"""Workers on a Dask cluster."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from typing import Any

import cloudpickle
import dask
import distributed
from threadpoolctl import threadpool_limits

from issuant.errors import InputError, IssuantError
from issuant.numerics.executor import Item, Outcome, Workers, in_order

_CONNECT_SECONDS = 3
_DESERTED_SECONDS = 30
_PACKAGES = ("issuant", "numpy", "numba", "scipy", "polars")
_LOADED = threading.local()


@contextmanager
def client_for(cluster: Any, count: int) -> Iterator[Any]:
    """Connect, or start `count` local processes, and check that the workers can do the work."""
    with ExitStack() as stack:
        if cluster == "local":
            stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
            own = distributed.LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",  # Even without a dashboard, Dask takes a port.
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
            )
            cluster = stack.enter_context(own).scheduler_address
        if isinstance(cluster, str):
            try:
                client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, RuntimeError):
                cause = (
                    f"no Dask scheduler answers at {cluster}; its address is like tcp://HOST:8786"
                )
                raise InputError(cause, "cluster") from None
            stack.callback(client.close)
        elif not isinstance(client := cluster, distributed.Client):
            raise InputError('must be an address, "local" or a Dask client', "cluster")
        _check_workers(client)
        yield client


def _check_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise InputError("the scheduler has no workers; start some", "cluster") from None
    for package in _PACKAGES:
        for worker, found in client.run(metadata.version, package, on_error="return").items():
            if found != (own := metadata.version(package)):
                has = f"{package} {found}" if isinstance(found, str) else f"no {package}"
                raise InputError(f"the worker {worker} has {has}, and needs {own}", "cluster")


@dataclass(frozen=True)
class ClusterWorkers(Workers):
    """The same `map`, on other processes. Work that is lost with a worker is done again."""

    client: Any = None
    threads: Workers = field(default_factory=Workers)

    @classmethod
    def of(cls, client: Any, threads: Workers) -> "ClusterWorkers":
        """Count the cluster's threads."""
        return cls(None, max(sum(client.nthreads().values()), 1), client, threads)

    @property
    def here(self) -> Workers:
        """This process's own threads."""
        return self.threads

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Send `work`, with all that it holds, to each worker once, and then only the items."""
        name = uuid.uuid4().hex
        # As a task's result it is copied once to each worker, and outlives the loss of any.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            packed = self.client.submit(bytes, cloudpickle.dumps(work), key=f"inputs-{name}")
        submit = partial(self.client.submit, _run, name, packed, pure=False)
        started = (partial(self._wait, submit(cloudpickle.dumps(item))) for item in items)
        return in_order(started, self.count)

    def _wait(self, future: Any) -> Any:
        last_seen = time.monotonic()
        try:
            while time.monotonic() < last_seen + _DESERTED_SECONDS:
                with suppress(TimeoutError):
                    done, outcome = future.result(timeout=2)
                    break
                if self.client.nthreads():
                    last_seen = time.monotonic()
            else:
                raise IssuantError("the cluster has lost all its workers")
        except distributed.KilledWorker:
            raise IssuantError("the cluster's workers keep dying; they may lack memory") from None
        except (OSError, CancelledError):
            raise IssuantError("the connection to the cluster's scheduler was lost") from None
        if not done:
            raise outcome
        return outcome


def _run(name: str, packed: bytes, item: bytes) -> tuple[bool, Any]:
    """Do one item on a worker. A refusal is returned, so that Dask does not log it as a crash."""
    if getattr(_LOADED, "name", None) != name:
        _LOADED.work, _LOADED.name = pickle.loads(packed), name
        threadpool_limits(1, user_api="blas")  # As on one machine, so that sums keep their order.
    try:
        return True, _LOADED.work(pickle.loads(item))
    except IssuantError as error:
        return False, error
