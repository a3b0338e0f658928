"""Workers and Dask: the same results whoever does the work, and a plain error where nobody can."""

import os
import socket
import subprocess
import sys
from functools import partial

import pytest
from simulated import model_of

from repairsim.model.errors import InputError, RepairsimError
from repairsim.sim.engines import METHODS
from repairsim.sim.estimators.steady import Steady
from repairsim.sim.parallel import pool
from repairsim.sim.simulation import simulate

WORK = {"times": [1], "seed": 5, "runs": 40, "horizon": 40, "method": "simpy"}


def outcome(results):
    (details,) = results.methods.values()
    return repr(results.rows), details["events"], details["runs"]


@pytest.fixture(scope="module")
def alone():
    return outcome(simulate("standby-weather", **WORK))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **place) as cluster, distributed.Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        command += ["--local-directory", str(tmp_path_factory.mktemp("dask"))]
        client.processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client
        finally:
            for process in client.processes:
                process.kill()
                process.wait()


@pytest.mark.parametrize("method", METHODS)
def test_workers_give_the_same_results(method):
    work = WORK | {"method": method, "runs": 40 if method == "simpy" else 4000}
    assert outcome(simulate("standby-weather", workers=2, **work)) == outcome(
        simulate("standby-weather", **work)
    )


def test_a_precision_is_reached_the_same_way_by_workers():
    work = {"measures": ["availability", "mtsf"], "seed": 2, "precision": 0.03, "max_seconds": 600}
    assert outcome(simulate("three-stage", workers=2, **work)) == outcome(simulate("three-stage", **work))


def test_an_error_in_a_worker_reaches_the_user_as_it_is():
    model = model_of('groups.a = { failure = "deterministic(0)", repair = "deterministic(0)" }')
    with pytest.raises(InputError, match=r"a\.failure"):
        simulate(model, method="simpy", workers=2, runs=4)


def test_the_time_limit_reaches_the_workers():
    results = simulate("three-stage", measures="outages", workers=2, runs=4, horizon=1e15, max_seconds=0.2)
    assert next(iter(results.methods.values()))["stopped"] == "max_seconds"


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "from repairsim.sim.parallel import pool\n"
        "print('once')\n"
        "with pool(2) as workers:\n"
        "    print(list(workers.map(lambda x: x * x, range(4))))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300, check=True)
    assert (done.stdout, done.stderr) == ("once\n[0, 1, 4, 9]\n", "")


def test_the_work_of_a_local_worker_that_dies_is_done_again(tmp_path, monkeypatch):
    def square(flag, always, item):
        if item == 5 and (always or not flag.exists()):
            flag.touch()
            os._exit(1)
        return item * item

    with pool(2) as workers:
        assert list(workers.map(partial(square, tmp_path / "died", False), range(20))) == [
            x * x for x in range(20)
        ]
        assert (tmp_path / "died").exists()
        monkeypatch.setattr("repairsim.sim.parallel._RESTARTS", 0)
        with pytest.raises(RepairsimError, match="died"):
            list(workers.map(partial(square, tmp_path / "died", True), range(20)))


def test_a_cluster_gives_the_same_results_by_address(client, alone):
    assert outcome(simulate("standby-weather", scheduler=client.scheduler.address, **WORK)) == alone


def test_nothing_is_lost_or_counted_twice_when_a_dask_worker_is_killed(client, alone, monkeypatch):
    absorb = Steady.absorb

    def killing(self, tally):
        absorb(self, tally)
        if self.runs > 4 and client.processes[0].poll() is None:  # the rest of the runs are in hand by now
            client.processes[0].kill()
            client.processes[0].wait()

    monkeypatch.setattr(Steady, "absorb", killing)
    assert outcome(simulate("standby-weather", scheduler=client, **WORK)) == alone
    assert len(client.nthreads()) == 1
    assert client.status == "running"


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("repairsim.sim.parallel._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that it stays ours, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at '{address}'"):
            simulate("standby-weather", scheduler=address)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .\.\[dask\]"):
        simulate("standby-weather", scheduler="tcp://127.0.0.1:0")
