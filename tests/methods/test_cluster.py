"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import socket

import pytest

import gsep
from tests.support import run_gsep
from tests.systems import block

distributed = pytest.importorskip("distributed")


def test_the_optimum_is_the_same_also_when_a_worker_is_killed():
    @block("couple", splits_by_day=True)
    def from_a_script(m):
        m.annual_cost("fee", 1000)

    planner = gsep.read_case("new_england", set=["contingency.enabled=false"]).adding(from_a_script)
    optimum = planner.solve().cost.total
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        assert planner.solve(scheduler=cluster.scheduler_address).cost.total == pytest.approx(optimum, rel=1e-5)

        victims, notes = list(client.run(os.getpid).values())[:1], []

        def kill_halfway(progress):
            notes.append(progress.note)
            if progress.gap < 0.01 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        plan = planner.solve(scheduler=client, progress=kill_halfway)
    assert any("worker was lost" in note for note in notes)
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(optimum, rel=1e-5))


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("gsep.methods.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        run = run_gsep("solve", "three_bus", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert run.exit_code == 2
    assert "dask scheduler" in run.stderr
