"""Every phase answers to the clock, the memory budget and signals. A phase is made endless to show that."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import networkx as nx
import pytest

import ooc_rel
from ooc_rel import frontier, minsets
from ooc_rel.engines import forward_backward
from ooc_rel.engines.sandwich.minor_rounds import MinorRounds
from ooc_rel.engines.table import ENGINES
from ooc_rel.graph.ordering.beam import beam_search
from ooc_rel.graph.ordering.layout import make_layout
from ooc_rel.guard import child
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.machine.allowance import resident
from ooc_rel.model.tables import ResultTable
from ooc_rel.questions import each
from ooc_rel.runtime import opening
from ooc_rel.runtime.signals import Interrupted, Signals
from ooc_rel.runtime.tuning import TUNING
from tests.support import grid, history, nothing_left, write_config

TRUTH = 0.024953650422934  # of the 4x4 grid
ANALYSES = {"importance": True, "sweep": [0.8], "min_paths": 2, "min_cuts": 2, "expected_hops": True}


def endless(*_, **__):
    while True:
        sum(range(100))


def greedy(*_, **__):
    held = []
    while True:
        held.append(b"x" * 200_000)
        time.sleep(0.0002)


def signalling(*_, **__):
    os.kill(OWN_PID, signal.SIGTERM)
    endless()


OWN_PID = os.getpid()
# What each does, and the exit code and stop reason that follow if it strikes the solve.
FAULTS = {"time": (endless, 0), "memory": (greedy, 3), "terminated": (signalling, 143)}
PHASES = {
    "planning": ("auto", opening, "make_plan"),
    "a unit": ("sandwich", MinorRounds, "refine"),
    "a diagram": ("path-cut-bdd", minsets.Unions, "of_sets"),
}


@pytest.fixture(scope="module", autouse=True)
def _kernels_loaded(tmp_path_factory):
    job = grid(4, 4, engine="sandwich", analysis=ANALYSES)
    ooc_rel.run(write_config(tmp_path_factory.mktemp("warm"), **job))


@pytest.fixture(autouse=True)
def _nothing_left():
    with nothing_left():
        yield


def limits_for(fault, copies=1, seconds=0.5):
    memory = max(copies * resident() + (250 << 20), 384 << 20)
    return {"time": {"stop": {"time": seconds}}, "memory": {"resources": {"memory": memory}}}.get(fault, {})


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("phase", PHASES)
def test_a_phase_is_ended_with_the_first_bounds_and_the_job_resumes(cli, tmp_path, monkeypatch, phase, fault):
    (engine, owner, name), (action, code) = PHASES[phase], FAULTS[fault]
    limits = limits_for(fault, copies=1 + (phase == "a diagram"))
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, action)
        reply = cli("run", write_config(tmp_path, **grid(4, 4, engine=engine, **limits)), "--json")
    bounds = reply.json["unreliability"]
    assert (reply.code, reply.json["stop_reason"]) == (code, fault)
    assert 0.02 < bounds["lower"] < TRUTH < bounds["upper"] < 0.3
    assert cli("status", tmp_path / "job.run", "--json").json["unreliability"] == bounds
    result = ooc_rel.run(write_config(tmp_path, **grid(4, 4, engine=engine)))
    assert (result.status, result.resumed_from_level, result.engine in ENGINES) == ("exact", 0, True)


@pytest.mark.parametrize("fault", FAULTS)
def test_no_analysis_costs_the_main_answer(cli, tmp_path, monkeypatch, fault):
    slow = [
        (frontier, "path_lengths"),
        (minsets, "all_minimal_sets"),
        (minsets, "Likeliest"),
        (forward_backward, "design"),
    ]
    for owner, name in slow[:: 3 if fault == "memory" else 1]:
        monkeypatch.setattr(owner, name, FAULTS[fault][0])
    limits = limits_for(fault, copies=2, seconds=3)
    reply = cli("run", write_config(tmp_path, **grid(4, 4, analysis=ANALYSES, **limits)), "--json")
    assert (reply.code, reply.json["status"]) == (143 * (fault == "terminated"), "exact")
    if fault != "terminated":
        assert f"expected_hops is null: it needs more {fault}" in "".join(reply.json["warnings"])
        assert 0.05 < reply.json["sweep"][0]["unreliability"]["lower"] < 0.2


def test_a_long_solve_pauses_for_the_analyses_and_goes_on_to_the_same_answer(cli, tmp_path, tune):
    config = write_config(tmp_path, **grid(11, 11, engine="obdd-h", analysis={"min_cuts": 1}))
    tune(minsets.TUNING.override(widest=-1))
    whole = ooc_rel.run(config, overrides=["analysis=", "workdir=whole"])
    tune(TUNING.override(head_start_seconds=0))
    reply = cli("run", config, "--json")
    assert reply.log.index("Analysis: min_cuts") < reply.log.index("level 1")
    assert (reply.json["unreliability"], len(reply.json["min_cuts"]["top"])) == (vars(whole.unreliability), 1)


def test_reading_is_held_to_the_memory_budget(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(Reading, "add_links", greedy)
    reply = cli("run", write_config(tmp_path, **grid(4, 4, **limits_for("memory"))))
    assert (reply.code, "Raise resources.memory" in reply.log) == (3, True)


@pytest.mark.parametrize(
    ("owner", "name", "has_rows"), [(each, "_rows", False), (ResultTable, "csv_text", True)]
)
def test_outputs_are_held_to_the_memory_budget(cli, tmp_path, workdir, monkeypatch, owner, name, has_rows):
    job = grid(3, 3) | {"terminals": "each", "sources": [0]}
    config = write_config(tmp_path, **job, **limits_for("memory"))
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, greedy)
        reply = cli("run", config, "--json")
    assert (reply.code, reply.json["stop_reason"], "per_node" in reply.json) == (3, "memory", has_rows)
    assert json.loads((workdir / "result.json").read_text()) == reply.json
    result = ooc_rel.run(config, overrides=["resources.memory="])
    assert (result.status, vars(result.unreliability)) == ("exact", reply.json["unreliability"])
    assert len((workdir / "per_node.csv").read_text().splitlines()) == 1 + len(result.per_node)


def test_the_first_bounds_are_on_disk_before_planning_begins(cli, tmp_path, monkeypatch):
    seen, make_plan = [], opening.make_plan

    def look(*arguments):
        seen.append(json.loads((cli("status", tmp_path / "job.run", "--json")).out))
        return make_plan(*arguments)

    monkeypatch.setattr(opening, "make_plan", look)
    ooc_rel.run(write_config(tmp_path, **grid(4, 4)))
    assert (seen[0]["status"], seen[0]["unreliability"]["lower"] > 0.02) == ("running", True)


def test_a_job_without_a_plan_takes_any_engine_and_has_a_report(cli, tmp_path):
    config = write_config(tmp_path, **grid(4, 4, engine="obdd-h"))
    assert ooc_rel.run(config, overrides=["stop.time=1e-6"]).levels == 0
    assert cli("report", tmp_path / "job.run").code == 0
    assert ooc_rel.run(config, overrides=["engine=omdd-h"]).engine == "omdd-h"


def test_an_engine_that_refuses_leaves_no_job_and_spares_the_old_one(cli, tmp_path):
    hopeless = write_config(tmp_path, **grid(8, 8, engine="enumeration"))
    assert (cli("run", hopeless).code, cli("status", tmp_path / "job.run").code) == (2, 2)
    cli("run", hopeless, "--set", "engine=auto")
    assert cli("run", hopeless, "--restart").code == 2
    assert cli("status", tmp_path / "job.run", "--json").json["status"] == "exact"


@pytest.mark.parametrize(
    ("graph", "stop", "status"),
    [(nx.path_graph(9), {}, "exact"), (nx.cycle_graph(9), {"threshold": 0.9}, "decided")],
)
def test_first_bounds_that_meet_the_goal_spare_only_a_large_network_its_plan(
    tmp_path, tune, graph, stop, status
):
    options = {
        "edge_reliability": 0.9,
        "importance": True,
        "workdir": tmp_path / "work",
        "restart": True,
    } | stop
    small = ooc_rel.solve(graph, [0, 8], **options)
    assert len(history(tmp_path / "work")) == small.levels > 0
    tune(TUNING.override(many_links=8))
    large = ooc_rel.solve(graph, [0, 8], **options)
    assert (large.status, large.levels, large.importance) == (status, 0, small.importance)
    assert large.unreliability.lower <= small.unreliability.upper
    assert small.unreliability.lower <= large.unreliability.upper


def test_children_that_are_not_forked_give_the_same_answers(tmp_path, tune):
    config = write_config(tmp_path, **grid(2, 3, engine="path-cut-bdd", analysis={"min_paths": 3}))
    forked = ooc_rel.run(config)
    tune(child.TUNING.override(forks=False))
    spawned = ooc_rel.run(config, restart=True)
    assert (spawned.unreliability, spawned.min_paths) == (forked.unreliability, forked.min_paths)


def test_a_terminated_solve_removes_its_temporary_workdir(tmp_path):
    code = """
import networkx as nx, ooc_rel, os
ooc_rel.solve(nx.grid_2d_graph(9, 9), [(0, 0), (8, 8)], edge_reliability=0.9, engine="gobien-dotson",
              progress=lambda result: os.kill(os.getpid(), 15))
"""
    (folder := tmp_path / "temporary").mkdir()
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {"TMPDIR": str(folder)})
    assert (done.returncode, list(folder.iterdir())) == (-signal.SIGTERM, [])


def test_a_signal_ends_a_kernel_that_a_hub_makes_slow():
    """Left to itself, this search would take most of an hour."""
    size, signals = 400_000, Signals()
    layout = make_layout(size, [(0, node) for node in range(1, size)], [])
    sender = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGTERM))
    with signals.held():
        sender.start()
        with pytest.raises(Interrupted):
            signals.interruptible(lambda: beam_search(layout, 0, 1, 5))
        sender.join()
    assert signals.caught == signal.SIGTERM
