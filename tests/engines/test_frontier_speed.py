"""What makes an exact run fast: handed-over slots, negligible states, and steps that threads share."""

import threading
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from random import Random
from unittest.mock import patch

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import frontier
from ooc_rel.engines.exact_planning import exact_order
from ooc_rel.engines.sandwich.tags import WHOLE
from ooc_rel.frontier.program import HAND_OVER, STRENGTHEN
from ooc_rel.frontier.table import pipeline
from ooc_rel.frontier.table.workspace import Workspace
from ooc_rel.graph.ordering.pieces import Ordering
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.guard.spare_threads import spare_count
from ooc_rel.inputs.graphs import graph_request
from ooc_rel.model.outputs import Pending
from ooc_rel.model.work import Unit
from ooc_rel.store.workdir import Workdir
from tests.oracle import Case, irreducible
from tests.support import (
    assert_encloses,
    assert_solves_exactly,
    cramped,
    grid,
    problem_of,
    solve_case,
    watched_work,
    write_config,
)

VALUES = ["0.9", "0.5", "0.99", "0.7", "0.25", "0.999999"]


def cubic(random, terminals, values=VALUES, sharing=False, failing_node=False):
    """Eight nodes of three links each, of which reductions remove none."""
    while not nx.is_connected(graph := nx.random_regular_graph(3, 8, random.randrange(1000))):
        pass
    links = [(*ends, f"c{index % 11 if sharing else index}") for index, ends in enumerate(graph.edges)]
    nodes = {random.randrange(8): random.choice(values)} if failing_node else {}
    components = {name: random.choice(values) for *_, name in links}
    return Case(links, components, random.sample(range(8), terminals), nodes)


def hand_overs(case):
    program = frontier.reduce_and_order(problem_of(case), 0.1).forward_program()
    return int((program.operations["code"] == HAND_OVER).sum())


@contextmanager
def every_step_shared():
    """Gives what each shared step returned. On any machine, there are spare threads and sharing wins."""
    steps, take_step = [], pipeline.SharedWorkspace.take_shared_step

    def noted(workspace, helpers):
        steps.append(take_step(workspace, helpers))
        return steps[-1]

    with (
        frontier.TUNING.override(unshared_rows=0),
        patch.object(pipeline, "spare_count", lambda: 2),
        patch.object(pipeline._SharingTimer, "note", lambda *_: None),
        patch.object(pipeline.SharedWorkspace, "take_shared_step", noted),
    ):
        yield steps


LAYOUTS = {"one thread": nullcontext, "shared steps": every_step_shared, "level files": cramped}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("terminals", [2, 3, 8])
def test_slots_that_are_handed_over_match_enumeration(terminals, layout):
    count = 0
    for seed in range(6):
        case = cubic(Random(seed), terminals, sharing=seed == 4, failing_node=seed == 5)
        with LAYOUTS[layout]():
            assert_solves_exactly(case, engine="obdd-h")
        count += hand_overs(case)
    assert count >= 6


@pytest.mark.parametrize("terminals", [[0, 80], "all"])
def test_steps_in_place_over_many_batches_agree_with_the_omdd(tmp_path, terminals):
    """A state may then gain mass from one batch before its own is expanded. The OMDD hands nothing over."""
    jobs = (grid(9, 9, engine=name, terminals=terminals) for name in ("obdd-h", "omdd-h"))
    obdd, omdd = (ooc_rel.run(write_config(tmp_path, **job), restart=True).unreliability for job in jobs)
    assert obdd.lower == pytest.approx(omdd.lower, rel=1e-10, abs=0)


@pytest.mark.parametrize("terminals", [2, 4, 8])
def test_slots_are_handed_over_in_each_of_several_blocks(terminals):
    """Two blocks meet at a terminal, so their reliabilities multiply."""
    for seed in range(8):
        one, other = cubic(Random(seed), terminals), cubic(Random(100 + seed), terminals)
        names = {node: node + 8 for node in range(8)} | {other.terminals[0]: one.terminals[0]}
        both = Case(
            one.links + [(names[tail], names[head], f"d{name}") for tail, head, name in other.links],
            one.components | {f"d{name}": value for name, value in other.components.items()},
            one.terminals + [names[node] for node in other.terminals[1:]],
        )
        result = solve_case(both, engine="obdd-h")[0]
        assert_encloses(result, 1 - (1 - one.unreliability()) * (1 - other.unreliability()))
        assert result.status == "exact"
        assert hand_overs(both)


def in_random_order(random, case):
    """Breadth first from any node, so that slots are handed over, and terminals may enter early."""
    reduction = reduce_problem(problem_of(case))
    graphs = (
        nx.Graph(random.sample([link[:2] for link in own.links], len(own.links))) for own in reduction.pieces
    )
    orders = [Ordering(list(nx.bfs_tree(graph, next(iter(graph)))), 0, 0) for graph in graphs]
    return frontier.OrderedProblem(reduction, orders).forward_program()


def test_pruned_programs_with_hand_overs_bound_enumeration_in_any_order():
    late = 0
    for seed in range(12):
        random = Random(seed)
        truth = float((case := cubic(random, 2 + seed % 2, values=["0.5", "0.7"])).unreliability())
        for _ in range(20):
            program, floor = in_random_order(random, case), random.choice([1.0, 0.03, 0.01])
            late += program.operations["is_final"][program.operations["code"] == HAND_OVER].sum()
            sides = frontier.strengthened(program, floor), program, frontier.weakened(program, floor)
            lower, exact, upper = (frontier.solve_pruned(own, 10**6)[0].cut_lower for own in sides)
            assert exact == pytest.approx(truth, rel=1e-12, abs=0)
            assert lower / (1 + 1e-12) <= truth <= upper * (1 + 1e-12)
            # A state that strengthening has connected must be settled before any hand-over could cut it.
            codes = sides[0].operations[["code", "is_final"]].tolist()
            assert ((STRENGTHEN, False), (HAND_OVER, True)) not in pairwise(codes)
    assert late > 100


def test_inspect_names_the_node_that_has_taken_over_a_slot(tmp_path, cli):
    """The nodes of a state must be those that part the decided links from the others."""
    config = write_config(tmp_path, **grid(7, 7, engine="obdd-h", stop={"levels": 3}))
    cli("run", config)
    state = next(line for line in cli("inspect", tmp_path / "job.run").out.splitlines() if line[0] != "#")
    rest = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7))
    rest.remove_nodes_from(boundary := [int(name) for name in state.split("'")[1::2]])
    assert len(boundary) >= 4
    assert not nx.has_path(rest, 0, 48)
    sides = nx.node_connected_component(rest, 0), nx.node_connected_component(rest, 48)
    assert min(map(len, sides)) >= 6
    assert sum(map(len, sides)) == len(rest)


@settings(max_examples=40)
@given(st.randoms(use_true_random=False), st.sampled_from(["obdd-h", "omdd-h", "obdd-a"]), st.booleans())
def test_shared_steps_match_enumeration(random, name, has_many_terminals):
    case = irreducible(random, has_many_terminals, failing_nodes=True, directed=name == "obdd-a")
    with every_step_shared() as steps:
        assert_solves_exactly(case, engine=name)
    assert steps


@pytest.mark.parametrize(
    "job",
    [
        grid(10, 10, engine="obdd-h"),
        grid(11, 11, engine="obdd-h", terminals="all"),
        grid(10, 10, engine="omdd-h"),
        grid(14, 14, directed=True, engine="obdd-a"),
        grid(30, 30, engine="sandwich", stop={"levels": 4}),
    ],
)
def test_threads_share_steps_and_leave_no_trace_in_them(tmp_path, monkeypatch, job):
    alone = ooc_rel.run(write_config(tmp_path, **job, resources={"workers": 1}))
    helpers, are_spare, assist = set(), set(), pipeline._assist

    def noted(*arguments):
        helpers.add(threading.get_ident())
        are_spare.add(not spare_count())  # only a unit's own thread is lent others
        assist(*arguments)

    monkeypatch.setattr(pipeline, "_assist", noted)
    with every_step_shared() as steps:
        shared = ooc_rel.run(write_config(tmp_path, **job, resources={"workers": 3}), restart=True)
    assert (shared.unreliability, shared.records) == (alone.unreliability, alone.records)
    assert len(steps) > 100
    assert len(helpers) > 1
    assert True in are_spare


def test_a_shared_step_that_overflows_goes_to_level_files(tmp_path, tune):
    config = write_config(tmp_path, **grid(8, 8, engine="omdd-h"))
    known = ooc_rel.run(config).unreliability
    tune(frontier.TUNING.override(table_rows=600))
    with every_step_shared() as steps, watched_work() as work:
        found = ooc_rel.run(config, restart=True).unreliability
    assert found.lower == pytest.approx(known.lower, rel=1e-11, abs=0)
    assert False in steps
    assert any(unit.bucket is not None for unit in work.units)


@pytest.mark.parametrize("shared_seconds", [0.5, 2.0])
def test_steps_are_shared_while_that_is_faster_and_tried_again_now_and_then(shared_seconds):
    timer, shared = pipeline._SharingTimer(), 0
    for _ in range(400):
        shared += timer.shares
        timer.note(shared_seconds if timer.shares else 1.0, 1000)
    assert 20 < (400 - shared if shared_seconds < 1 else shared) < 60


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["obdd-h", "omdd-h"])
def test_negligible_states_stay_inside_the_bounds_and_within_their_share(name, layout):
    share, widths = 0.5, []
    for seed in range(6):
        case = cubic(Random(seed), (2, 3, 8)[seed % 3], values=["0.9", "0.99", "0.8"])
        with LAYOUTS[layout](), frontier.TUNING.override(negligible_share=share, cost_worth_dropping=0):
            result = solve_case(case, engine=name)[0]
        assert_encloses(result, truth := case.unreliability())
        widths.append(Fraction(result.unreliability.width) / min(truth, 1 - truth))
    assert 1e-4 < max(widths) <= share


@pytest.mark.parametrize("failure", ["1e-3", "1e-30", "1e-148"])
def test_a_sandwich_job_ends_with_its_exact_run_although_that_drops_states(tmp_path, tune, failure):
    """Near underflow the gap never counts as exact, and only a run that drops nothing can end the job."""
    tune(frontier.TUNING.override(cost_worth_dropping=0))
    job = grid(5, 5, engine="sandwich", stop={"levels": 30})
    job["network"] = {"generate": {"grid": [5, 5]}, "edge_failure": failure}
    with watched_work() as work:
        result = ooc_rel.run(write_config(tmp_path, **job))
    assert {WHOLE} in work.passes
    workdir = Workdir(tmp_path / "job.run")
    program = workdir.read_job(workdir.read_checkpoint().job_id).setup["exact"]
    assert (program["negligible"] > 0) == (failure != "1e-148")
    assert result.status == "exact"
    assert result.unreliability.upper == pytest.approx(2 * float(failure) ** 2, rel=0.01, abs=0)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_step_drops_more_than_it_may(layout):
    """With links at one half many children weigh the same, so a threshold that is too high drops them all."""
    problem = problem_of(cubic(Random(0), 2, values=["0.5"]))
    program, dropped = frontier.reduce_and_order(problem, 0.1).forward_program(), []
    for allowed in (0.02, 0.05, 0.1, 0.2):
        with LAYOUTS[layout]():
            solver = frontier.ForwardSolver(replace(program, negligible=allowed))
            with solver.workspace() as workspace:
                workspace.load_root()
                while workspace.rows and workspace.advance(workspace.step + 1):
                    dropped.append(workspace.take_totals().dropped / allowed)
    assert 0.1 < max(dropped) <= 1


def test_the_sub_buckets_of_a_level_share_what_is_negligible(tmp_path, tune, monkeypatch):
    tune(cramped(300, most_buckets=6, cost_worth_dropping=0))
    shares, begin, take = {}, Workspace.begin, Workspace.take_totals

    def begun(workspace, step, rows=0, fraction=1, share=1.0):
        workspace.own_share = step, share
        begin(workspace, step, rows, fraction, share)

    def taken(workspace):
        if workspace.own_share[1] != 1:
            step, share = workspace.own_share
            shares.setdefault(step, []).append(share)
        return take(workspace)

    monkeypatch.setattr(Workspace, "begin", begun)
    monkeypatch.setattr(Workspace, "take_totals", taken)
    ooc_rel.run(write_config(tmp_path, **grid(8, 8, engine="obdd-h")))
    assert max(map(len, shares.values())) > 10
    assert all(0.9 < sum(own) <= 1 + 1e-12 for own in shares.values())


def test_a_pruned_level_stays_in_one_table_until_that_is_nearly_full():
    problem = graph_request(nx.grid_2d_graph(9, 9), "all", {"edge_reliability": 0.5}, {}, Path()).problem
    program = replace(frontier.reduce_and_order(problem, 0.1).forward_program(), beam=10**6)
    with frontier.ForwardSolver(program).workspace() as workspace:
        workspace.load_root()
        fullest = max(workspace.advance(step + 1) * workspace.rows for step in range(len(program.steps)))

    def spills(share_of_table):
        with frontier.TUNING.override(table_rows=int(fullest / share_of_table)):
            solver = frontier.ForwardSolver(program)
            root = [output.chunk for output in solver.root() if isinstance(output, Pending)]
            unit = Unit(0, 1, None, True, 1, (0, 10**9))
            return any(isinstance(output, Pending) for output in solver.expand(unit, lambda: root))

    assert [spills(0.6), spills(0.95)] == [False, True]


def test_a_wide_estimate_agrees_with_one_from_far_longer_trials():
    """With all terminals, the states of the first trials multiply much faster than the fitted power says."""
    problem = graph_request(nx.grid_2d_graph(17, 17), "all", {"edge_reliability": 0.9}, {}, Path()).problem
    whole = frontier.reduce_and_order(problem, 0.1)
    program = whole.for_exact_run(whole.forward_program())
    usual = frontier.estimate(program).records
    with frontier.TUNING.override(trial_states=10 * frontier.TUNING.trial_states):
        assert 1 / 3 < usual / frontier.estimate(program).records < 3


def test_reliable_links_make_a_wide_grid_cheap_and_leave_it_exact(tmp_path, cli):
    job = grid(18, 18)
    job["network"]["edge_reliability"] = 0.999
    config = write_config(tmp_path, **job)
    plan, result = cli("plan", config, "--json").json, ooc_rel.run(config)
    assert (result.engine, result.status) == ("obdd-h", "exact")
    assert 0.3 < plan["estimate"]["records"] / result.records < 3
    assert result.records < 1e7
    assert result.unreliability.width < 1e-10 * result.unreliability.lower
    by_minors = ooc_rel.run(config, restart=True, overrides=["engine=sandwich", "stop.relative_gap=1e-6"])
    assert by_minors.unreliability.lower <= result.unreliability.middle <= by_minors.unreliability.upper


@pytest.mark.parametrize(("reliability", "searches"), [(0.999, 0), (0.7, 1)])
def test_the_search_for_an_order_is_long_only_if_the_solve_is(monkeypatch, reliability, searches):
    graph, again = nx.grid_2d_graph(16, 16), []
    problem = graph_request(graph, [(0, 0), (15, 15)], {"edge_reliability": reliability}, {}, Path()).problem
    monkeypatch.setattr(frontier.OrderedProblem, "searched_again", lambda whole, *_: again.append(whole))
    exact_order(problem, seconds=20)
    assert len(again) == searches


def test_an_improbable_connection_keeps_its_digits(tmp_path):
    job, answers = grid(9, 9, engine="obdd-h", terminals="all"), []
    job["network"]["edge_reliability"] = 0.05
    for cost in (0, float("inf")):
        with frontier.TUNING.override(cost_worth_dropping=cost):
            answers.append(ooc_rel.run(write_config(tmp_path, **job), restart=True).reliability)
    assert answers[0].upper < 1e-60
    assert [answers[0].lower, answers[0].upper] == pytest.approx([answers[1].lower] * 2, rel=1e-10, abs=0)
