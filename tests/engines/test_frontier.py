from contextlib import nullcontext
from fractions import Fraction
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import frontier
from ooc_rel.graph.ordering.pieces import Ordering
from ooc_rel.inputs.graphs import graph_request
from ooc_rel.model.cost import CostEstimate
from ooc_rel.store.workdir import Workdir
from tests.oracle import Case, any_case, cases
from tests.support import assert_encloses, assert_solves_exactly, cramped, grid, solve_case, write_config

ENGINES = ["obdd-h", "omdd-h"]


@settings(max_examples=200)
@given(any_case(), st.sampled_from(ENGINES))
def test_every_undirected_problem_matches_enumeration(case, name):
    assert_solves_exactly(case, engine=name)


@settings(max_examples=100)
@given(any_case(), st.sampled_from(ENGINES))
def test_levels_larger_than_memory_match_enumeration(case, name):
    with cramped():
        assert_solves_exactly(case, engine=name)


@settings(max_examples=60)
@given(st.lists(cases(many_terminals=True, most_parts=5), min_size=2, max_size=3), st.sampled_from(ENGINES))
def test_blocks_that_share_components_match_enumeration(blocks, name):
    """The cases are chained at their nodes 0 and 1, and their components of equal names are one."""
    links, components, terminals = [], {}, []
    for index, block in enumerate(blocks):
        names = {0: f"cut{index}", 1: f"cut{index + 1}"} | {node: f"{index}.{node}" for node in range(2, 7)}
        links += [(names[source], names[target], component) for source, target, component in block.links]
        components |= block.components
        terminals += [names[node] for node in block.terminals]
    assert_solves_exactly(Case(links, components, list(dict.fromkeys(terminals))), engine=name)


@pytest.mark.parametrize("name", ENGINES)
@pytest.mark.parametrize("rows", [300, 1 << 16])
def test_a_grid_has_its_known_values_in_and_out_of_core(tmp_path, tune, name, rows):
    tune(cramped(rows, most_buckets=6))
    for terminals, known in (([0, 35], 0.024355004714837), ("all", 0.064912301)):
        config = write_config(tmp_path, **grid(6, 6, engine=name, terminals=terminals))
        assert ooc_rel.run(config, restart=True).unreliability.lower == pytest.approx(known, rel=1e-7, abs=0)


@pytest.mark.parametrize("name", ENGINES)
def test_a_boundary_wider_than_a_word(monkeypatch, name):
    """Forty two-link routes, ordered so that all their middles are on the boundary at once.

    Links of one route share a component, which keeps reductions off and all but a few states away.
    """
    routes = [f"m{index:02}" for index in range(40)]
    links = [(end, middle, f"c{index % 3}") for index, middle in enumerate(routes) for end in "az"]
    case = Case(links, {"c0": "0.9", "c1": "0.8", "c2": "0.7"}, ["a", "z"])
    ordered = import_module("ooc_rel.frontier.ordered_problem")
    monkeypatch.setattr(ordered, "order_pieces", lambda pieces, *_: [Ordering(pieces[0].nodes(), 0, 0)])
    assert_solves_exactly(case, engine=name)


@pytest.mark.parametrize("name", ENGINES)
def test_rare_failures_keep_their_digits(name):
    result = ooc_rel.solve(nx.complete_graph(9), "all", edge_failure="1e-5", engine=name)
    assert result.unreliability.lower == pytest.approx(9e-40, rel=1e-11, abs=0)


def test_a_long_ring_is_solved_by_reductions_alone():
    result = ooc_rel.solve(nx.cycle_graph(500), "all", edge_reliability="0.999", engine="obdd-h")
    p = Fraction("0.999")
    assert_encloses(result, 1 - p**500 - 500 * p**499 * (1 - p))
    assert result.records == 0


def test_the_order_of_rows_changes_neither_the_answer_nor_the_work():
    links = [
        (*map(str, ends), f"c{index}") for index, ends in enumerate(nx.random_regular_graph(3, 40, 1).edges)
    ]
    components = {name: f"0.{30 + index}" for index, (_, _, name) in enumerate(links)}
    one, other = (
        solve_case(Case(rows, components, ["0", "7", "9"]), engine="obdd-h")[0]
        for rows in (links, links[::-1])
    )
    assert (one.unreliability, one.records) == (other.unreliability, other.records)


def test_the_omdd_stores_fewer_states_than_the_obdd(tmp_path):
    obdd, omdd = (
        ooc_rel.run(write_config(tmp_path, **grid(6, 6, engine=name)), restart=True).records
        for name in ENGINES
    )
    assert omdd < 0.7 * obdd


def test_inspect_shows_partitions_whose_mass_is_what_is_pending(tmp_path, cli):
    config = write_config(tmp_path, **grid(5, 5, engine="obdd-h", stop={"levels": 2}))
    cli("run", config)
    bounds = Workdir(tmp_path / "job.run").read_checkpoint().engine_bounds.unreliability
    lines = [
        line for line in cli("inspect", tmp_path / "job.run", "--limit", 0).out.splitlines() if line[0] != "#"
    ]
    assert all("]*" in line and "['" in line for line in lines)
    assert sum(float(line.split()[0]) for line in lines) == pytest.approx(bounds.width, rel=1e-5, abs=0)


def test_plan_foresees_the_work(tmp_path, cli):
    config = write_config(tmp_path, **grid(11, 11, engine="obdd-h"))
    plan = cli("plan", config, "--json").json
    assert not (tmp_path / "job.run").exists()
    assert (plan["reduced"], plan["estimate"]["width"]) == ({"nodes": 119, "edges": 218, "blocks": 1}, 11)
    assert plan["estimate"]["records"] == pytest.approx(ooc_rel.run(config).records, rel=0.1, abs=0)


@pytest.mark.parametrize("terminals", [[0, 80], "all"])
def test_a_short_trial_foresees_the_copies_on_level_files(tmp_path, cli, tune, terminals):
    tune(frontier.TUNING.override(trial_states=3000, table_rows=1000, sub_bucket_rows=100))
    config = write_config(tmp_path, **grid(9, 9, engine="obdd-h", terminals=terminals))
    foreseen = cli("plan", config, "--json").json["estimate"]["records"]
    assert 0.5 < foreseen / ooc_rel.run(config).records < 2


def test_more_workers_do_not_shorten_what_one_core_must_do():
    estimate = CostEstimate(cpu_seconds=10, lone_seconds=2, slowness=3)
    assert [estimate.seconds_on(workers) for workers in (1, 4)] == [30, 12]


@settings(max_examples=200)
@given(any_case(directed=True), st.booleans())
def test_every_directed_problem_matches_enumeration(case, is_cramped):
    with cramped() if is_cramped else nullcontext():
        assert_solves_exactly(case, engine="obdd-a")


@pytest.mark.parametrize("terminals", [[0, 11], [5, 0, 3, 11], "all"])
def test_links_both_ways_are_as_good_as_undirected_ones(monkeypatch, terminals):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
    options = {"edge_reliability": 0.8, "node_reliability": 0.9, "engine": "obdd-a"}
    known = ooc_rel.solve(graph, terminals, **options).unreliability.lower
    paired = ooc_rel.solve(graph.to_directed(), terminals, **options)
    monkeypatch.setattr("ooc_rel.graph.reduction.as_undirected", lambda *_: None)
    unpaired = ooc_rel.solve(graph.to_directed(), terminals, **options)
    assert [paired.unreliability.lower, unpaired.unreliability.lower] == pytest.approx(
        [known] * 2, rel=1e-11, abs=0
    )
    assert paired.records < unpaired.records


def test_the_estimate_follows_the_states_that_are_not_negligible_from_short_trials(tune):
    graph = nx.grid_2d_graph(12, 12)
    problem = graph_request(graph, "all", {"edge_reliability": 0.97}, {}, Path()).problem
    whole = frontier.reduce_and_order(problem, 0.1)
    program = whole.for_exact_run(whole.forward_program())
    with frontier.TUNING.override(trial_states=10**8):
        counted = frontier.estimate(program)
    tune(frontier.TUNING.override(trial_states=counted.records / 30))
    guessed = frontier.estimate(program)
    assert (program.negligible > 0, counted.is_counted, guessed.is_counted) == (True, True, False)
    assert 1 / 4 < guessed.records / counted.records < 4  # the trials hold a thirtieth at most


def test_the_estimate_allows_for_terminals_that_enter_after_its_trial(tune):
    problem = graph_request(
        nx.grid_2d_graph(8, 30), [(0, 12), (7, 12)], {"edge_reliability": 0.9}, {}, Path()
    ).problem
    program = frontier.reduce_and_order(problem, 0.1).program()
    whole = frontier.estimate(program).records
    tune(frontier.TUNING.override(trial_states=whole / 100))
    assert 0.6 < frontier.estimate(program).records / whole < 1.7
