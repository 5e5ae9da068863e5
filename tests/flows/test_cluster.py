"""`--dask` on a real scheduler with two worker processes."""

import os
import socket
import sys
import time
from contextlib import ExitStack

import dask
import psutil
import pytest
from distributed import Client

from filters.large_selection.surveying import Survey
from flows import cluster
from studies.errors import JobError, UsageError
from studies.pipeline import assess
from studies.request import RunRequest
from studies.workers import WorkerDiedError
from tests.flows.processes import PROVENUSE, environment, figures, listening, started, until
from tests.studies.fleet import drive
from tests.studies.test_volumes import in_volumes, write_days

DASK = sys.executable, "-m", "dask"
LOOPBACK = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A killed worker is replaced, and a job is given up once it has seen two die."""
    folder = tmp_path_factory.mktemp("dask")
    env = environment(tmp_path_factory, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1")
    found_in = "--scheduler-file", folder / "scheduler.json"
    workers = "--nworkers", 2, "--nthreads", 1, "--local-directory", folder
    with ExitStack() as stack:
        families = [
            stack.enter_context(started(*DASK, *command, *found_in, *LOOPBACK, env=env, log=folder / command[0]))[1]
            for command in [("scheduler", "--port", 0), ("worker", *workers)]
        ]
        until(found_in[1].exists)
        client = stack.enter_context(Client(scheduler_file=str(found_in[1]), set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        assert {address.ip for family in families for address in listening(family())} == {"127.0.0.1"}
        yield client


@pytest.fixture
def spread(client, fleet):
    with cluster.dask_spread(RunRequest(fleet.study, fleet.out, dask=client.scheduler.address)) as spread:
        yield spread


@pytest.mark.slow
def test_with_a_worker_killed_midway_the_figures_equal_the_local_ones(client, fleet, tmp_path, tmp_path_factory):
    for number in range(24):
        fleet.write(f"truck-{number % 3}/{number}.csv", drive(number, failing={number} & {3, 17}))
    local = fleet.run(tmp_path / "local")
    assert (local["cases"]["completed"], local["cases"]["failed"]) == (478, 2)

    process_ids = client.run(os.getpid)
    command = *PROVENUSE, "run", fleet.study, "--out", fleet.out, "--dask", client.scheduler.address
    with started(*command, env=environment(tmp_path_factory), log=tmp_path / "log") as (process, _):
        while process.poll() is None:
            has_begun = any(fleet.out.glob("store/signals/*/*.json"))
            if has_begun and (busy := [worker for worker, jobs in client.processing().items() if jobs]):
                psutil.Process(process_ids[busy[0]]).kill()
                break
            time.sleep(0.01)
        else:
            pytest.fail(f"no worker was seen at work: {(tmp_path / 'log').read_text()}")
        assert process.wait(240) == 0, (tmp_path / "log").read_text()
    assert figures(fleet.out) == figures(tmp_path / "local")
    assert "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.slow
def test_with_a_worker_killed_during_the_selection_the_figures_equal_the_local_ones(
    client, spread, fleet, monkeypatch, no_reports, tmp_path
):
    in_volumes(monkeypatch)
    write_days(fleet, range(8))
    fleet.run(tmp_path / "local")
    killed = []

    def killing(function, jobs):
        for result in spread(function, jobs):
            if isinstance(result, Survey) and not killed:
                killed.append(psutil.Process(min(client.run(os.getpid).values())))
                killed[0].kill()
            yield result

    client.wait_for_workers(2, timeout=120)
    monkeypatch.setattr("filters.large_selection.surveying.find_repeats", None)  # only the workers can
    assess(RunRequest(fleet.study, fleet.out), spread=killing)
    assert killed
    assert figures(fleet.out) == figures(tmp_path / "local")


def test_a_direct_run_on_the_cluster_gives_the_local_figures(client, fleet, cli, no_reports, monkeypatch, tmp_path):
    for number in range(3):
        fleet.write(f"a/{number}.csv", drive(number, 100, failing={number}))
    fleet.run(tmp_path / "local")
    for name in "studies.evidence.jobs.read_log", "studies.evidence.jobs.detect_cases":
        monkeypatch.setattr(name, None)  # only the workers can
    assert cli("run", fleet.study, "--direct", "--out", fleet.out, "--dask", client.scheduler.address).status == 0
    assert figures(fleet.out) == figures(tmp_path / "local")
    assert not list(fleet.out.rglob("*.partial"))


def test_results_come_in_the_order_of_the_jobs(spread):
    def late_for_small(number):
        time.sleep(0.3 / number)
        return number

    assert list(spread(late_for_small, [1, 9, 9, 5])) == [1, 9, 9, 5]
    with pytest.raises(ZeroDivisionError):
        list(spread(late_for_small, [0]))


def test_a_job_that_keeps_killing_workers_is_given_up_and_the_rest_go_on(spread):
    with pytest.raises(WorkerDiedError):
        list(spread(os._exit, [1]))
    assert list(spread(abs, [-1, -2])) == [1, 2]


def test_a_worker_with_another_release_or_another_store_does_nothing(spread, fleet, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "version", lambda _: "0.0.1")
        with pytest.raises(JobError, match=r"not 0\.0\.1"):
            list(spread(abs, [1]))
    (witness,) = fleet.out.glob("store/.*.partial")
    witness.unlink()
    with pytest.raises(JobError, match="does not see"):
        list(spread(abs, [1]))


def test_a_cluster_without_workers_ends_the_run(client, spread, monkeypatch):
    """Last, because it takes the cluster down."""
    monkeypatch.setattr(cluster, "NO_WORKER_S", 1)
    monkeypatch.setattr(cluster, "_GLANCE_S", 0.5)
    client.wait_for_workers(2, timeout=120)
    client.retire_workers(list(client.nthreads()), close_workers=True)
    with pytest.raises(JobError, match="had no worker"):
        list(spread(abs, [1]))


def test_a_scheduler_that_is_down_is_said_plainly(fleet, cli):
    fleet.write("a/1.csv", drive(1))
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        closed.bind(("127.0.0.1", 0))
        run = cli("run", fleet.study, "--direct", "--dask", f"127.0.0.1:{closed.getsockname()[1]}")
    assert run.status == 1
    assert run.err.startswith("error: no Dask scheduler answers at 127.0.0.1:")


@pytest.mark.parametrize("address", ["local", ":8786", "tcp://0.0.0.0:8786", "[::]:8786", "inproc://a:1/2", "a:b"])
def test_an_address_that_names_no_scheduler_is_refused(address):
    with pytest.raises(UsageError, match="host and port"):
        cluster.scheduler_host(address)
