"""A job shares its process politely: with the caller's signals, and with the processes that it forks."""

import json
import multiprocessing
import os
import signal
import time

import networkx as nx
import psutil
import pytest

import ooc_rel
from ooc_rel.store.workdir import Workdir
from tests.support import after_each_unit, grid, start, write_config

GRID, ENDS = nx.grid_2d_graph(6, 6), [(0, 0), (5, 5)]
ASKED = {"edge_failure": 0.1, "engine": "gobien-dotson"}


@pytest.mark.parametrize(
    ("number", "handler"),
    [
        *((own, signal.SIG_IGN) for own in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)),
        (signal.SIGHUP, lambda *_: None),
    ],
)
def test_a_signal_that_the_caller_ignores_or_a_sighup_that_it_handles_stops_nothing(number, handler):
    previous = signal.signal(number, handler)
    try:
        with after_each_unit(lambda _: os.kill(os.getpid(), number)):
            assert ooc_rel.solve(GRID, ENDS, levels=3, **ASKED).stop_reason == "levels"
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, previous)


def test_sighup_stops_a_job_as_sigterm_does(tmp_path, workdir):
    process = start("run", write_config(tmp_path, **grid(10, 10, engine="gobien-dotson")), "--json")
    try:
        next(line for line in process.stderr if line.startswith("level"))
        process.send_signal(signal.SIGHUP)
        out, _ = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, json.loads(out)["stop_reason"]) == (129, "terminated")


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_process_forked_during_a_solve_holds_neither_its_lock_nor_its_signals(tmp_path):
    context, locks = multiprocessing.get_context("fork"), []
    children, has_begun = [], context.Semaphore(0)

    def fork_and_end_one(result):
        if result.levels == 1:
            for _ in range(2):
                children.append(context.Process(target=lambda: has_begun.release() or time.sleep(60)))
                children[-1].start()
                has_begun.acquire()
            children[0].terminate()
            children[0].join(30)
            locks.extend(
                own.path for own in psutil.Process(children[1].pid).open_files() if "ooc_rel.lock" in own.path
            )

    try:
        result = ooc_rel.solve(GRID, ENDS, levels=3, workdir=tmp_path, progress=fork_and_end_one, **ASKED)
        assert (result.stop_reason, children[0].exitcode, locks) == ("levels", -signal.SIGTERM, [])
        assert not Workdir(tmp_path).is_running()
    finally:
        for child in children:
            child.kill()
            child.join()
