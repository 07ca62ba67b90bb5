"""A real scheduler and workers, on loopback."""

import contextlib
import logging
import math
import os
import signal
import socket
import time

import pytest

import gsep
from tests.blocks import test_levels
from tests.methods.test_linked_recipes import check, solved, two_years
from tests.support import run_gsep
from tests.systems import block, system, unit

distributed = pytest.importorskip("distributed")


LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
IN_THREADS = LOCAL | {"processes": False, "protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"}
# The peak of 200 MW alone pays the peaker's 100 a year.
SMALL = system(
    range(25, 201, 25), [unit("base", 100, 10), unit("peaker", 0, 50, candidate_mw=500, investment_per_kw=0.1)], days=8
)
SMALL_COST = 100 * 100 + 650 * 10 + 250 * 50


@contextlib.contextmanager
def local_cluster(count, settings=IN_THREADS):
    with distributed.LocalCluster(n_workers=count, **settings) as cluster, distributed.Client(cluster) as client:
        yield cluster, client


class Listener:
    """Does something once, when the search first has a bound."""

    def __init__(self, act):
        self.acts, self.notes, self.cost = [act], [], math.inf

    def __call__(self, progress):
        self.notes += [progress.note] * bool(progress.note)
        if math.isfinite(progress.gap) and self.acts:
            self.cost = progress.cost
            self.acts.pop()()


def test_a_killed_worker_costs_neither_the_optimum_nor_its_prices():
    @block("couple", splits_by_day=True)
    def from_a_script(m):
        m.annual_cost("fee", 1000)

    with local_cluster(2, LOCAL) as (cluster, client):
        check(solved(two_years(), "benders", scheduler=cluster.scheduler_address))
        victim = next(iter(client.run(os.getpid).values()))
        listener = Listener(lambda: os.kill(victim, signal.SIGKILL))
        plan = SMALL.adding(from_a_script).solve(scheduler=client, progress=listener)
    assert any("worker was lost" in note for note in listener.notes)
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(SMALL_COST + 1000))
    assert plan.prices["a"].tolist()[4:] == pytest.approx([50, 50, 50, 150])


def test_neither_a_busy_worker_nor_a_new_one_is_a_lost_one():
    with local_cluster(1) as (cluster, client):

        def crowd():
            cluster.scale(2)
            client.wait_for_workers(2)
            distributed.fire_and_forget(client.submit(time.sleep, 1, workers=first))

        first, listener = list(client.nthreads()), Listener(crowd)
        plan = SMALL.solve(scheduler=client, progress=listener)
    assert (listener.acts, listener.notes, plan.cost.total) == ([], [], pytest.approx(SMALL_COST))


def test_the_best_plan_outlives_the_last_worker(monkeypatch):
    with local_cluster(1) as (cluster, client):

        def end_it():
            monkeypatch.setattr("gsep.methods.workers._WORKER_SECONDS", 0.5)
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

        listener = Listener(end_it)
        plan = SMALL.solve(scheduler=client, progress=listener)
    assert (plan.status, plan.cost.total) == ("feasible", pytest.approx(listener.cost))
    assert any("no workers left" in text for text in plan.warnings)


@pytest.mark.parametrize(("theirs", "message"), [(None, "has no gsep"), (("0.0.1", ""), "has gsep 0.0.1")])
def test_a_worker_with_another_gsep_is_refused(monkeypatch, theirs, message):
    with local_cluster(1) as (_, client):
        monkeypatch.setattr(client, "run", lambda _, workers: {workers[0]: theirs})
        with pytest.raises(gsep.InputError, match=message):
            SMALL.solve(scheduler=client)


@pytest.mark.parametrize("shared", [False, True])
def test_levels_carry_from_one_worker_to_another(shared):
    with local_cluster(2) as (_, client):
        test_levels.check(test_levels.seasons(test_levels.Tank(), shared).solve(scheduler=client), "benders")


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("gsep.methods.workers._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        run = run_gsep("solve", "three_bus", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert run.exit_code == 2
    assert "dask scheduler" in run.stderr
