"""A real scheduler and two worker processes on loopback give what one machine gives."""

import socket
import subprocess
import sys

import distributed
import pytest

import issuant
from issuant.files.examples import write_example
from tests.indexed_support import MARKET
from tests.support import short_note
from tests.test_book import HESTON, policies

# Dask leaves sockets and loops for the collector, and warns of what it will one day change.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
    "ignore::DeprecationWarning",
)
QUICK = {"paths": 30_000, "training_paths": 8192}


@pytest.fixture(scope="module")
def cluster():
    """Yield the scheduler's address, and its workers' processes."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **local
    ) as own:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", own.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            own.wait_for_workers(2, timeout=120)
            yield own.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_note_with_greeks_and_bounds(cluster):
    options = {"greeks": True, "bounds": True, "paths": 8192, "training_paths": 8192}
    there = issuant.price(short_note(), HESTON, cluster=cluster[0], **options)
    assert there == issuant.price(short_note(), HESTON, **options)


def test_a_sweep_and_a_book(cluster):
    vary = {"trade.coupon.rate": [0.05, 0.06, 0.07]}
    there, here = (
        issuant.sweep(short_note(), MARKET, vary=vary, cluster=c, **QUICK)
        for c in (cluster[0], None)
    )
    assert there == here
    for trades in (policies(5), policies(6, 9)):  # Blocks are shared out, and then whole trades.
        there, here = (
            issuant.price_book(trades, HESTON, paths=4096, cluster=c) for c in (cluster[0], None)
        )
        assert there.to_dict() == here.to_dict()


@pytest.mark.filterwarnings("ignore::issuant.IssuantWarning")
def test_a_back_test_and_a_stress_test(cluster, tmp_path):
    write_example("backtest", tmp_path)
    positions, rules = tmp_path / "made_up_positions.csv", {"clearing": tmp_path / "clearing.toml"}
    for verb, options in (
        (issuant.backtest, {"start": "2008-12-01", "end": "2008-12-08"}),
        (issuant.stress, {"date": "2008-12-31", "replay": "2008-12-08:2008-12-11"}),
    ):
        there, here = (verb(positions, cluster=c, **rules, **options) for c in (cluster[0], None))
        assert there.to_dict() == here.to_dict()


def test_a_refusal_on_a_worker_comes_back_whole(cluster):
    vary = {"trade.start": ["2024-12-02"]}
    with pytest.raises(issuant.InputError, match=r"market.fixings: .* \(in the row trade.start"):
        issuant.sweep(short_note(call=None), MARKET, vary=vary, cluster=cluster[0])


def test_a_worker_that_is_ended_mid_run_changes_nothing(cluster):
    address, workers = cluster

    def end_one(stage, done, total):
        if stage == "valuing":
            workers[0].kill()

    options = {"paths": 150_000, "training_paths": 8192}
    there = issuant.price(short_note(), HESTON, cluster=address, progress=end_one, **options)
    assert workers[0].poll() is not None
    assert there == issuant.price(short_note(), HESTON, **options)


def test_a_local_cluster_starts_itself():
    there = issuant.price(short_note(), MARKET, cluster="local", workers=1, **QUICK)
    assert there == issuant.price(short_note(), MARKET, **QUICK)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as ours:  # It holds a port on which nothing listens.
        ours.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*ours.getsockname())
        with pytest.raises(issuant.InputError, match=f"no Dask scheduler answers at {address}"):
            issuant.price(short_note(), MARKET, cluster=address)
