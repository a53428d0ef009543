"""`each` and `pairs`: every row, the mean, the frequency and the importance."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, permutations
from random import Random

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import frontier
from ooc_rel.analysis import influence
from ooc_rel.engines.sampling import tuning as sampling
from ooc_rel.engines.supply.sensitivity import SensitivityEngine
from ooc_rel.engines.supply.tasks import NEIGHBOURHOOD, ON_DISK
from ooc_rel.engines.supply.tuning import TUNING
from ooc_rel.errors import HopelessError
from tests.oracle import RELIABILITIES, Case, any_case, irreducible, with_sources
from tests.support import assert_encloses, assert_tightens, cramped, solve_case, watched_work

# Nothing is solved at first sight, windows hold one node and its neighbours, and steps keep few states.
WIDE = {"initial_seconds": 0, "initial_states": 1, "exact_share": 0, "whole_share": 1, "first_targets": 1}
WIDE |= {"completion_states": 0}


@contextmanager
def forced(way):
    overrides = {
        "narrow": [],
        "marks": [frontier.TUNING.override(trace_bytes=1, snapshot_bytes=1)],
        "windows": [
            TUNING.override(**WIDE, first_beam=2, first_margin=-50, most_size_grade=1, most_beam_grade=1)
        ],
        "disk": [TUNING.override(initial_seconds=0), frontier.TUNING.override(value_bytes=1), cramped(16)],
        "many supplies": [
            TUNING.override(sources_a_round=2, initial_sources=1, nodes_kept=1, longest_round=1)
        ],
    }
    with ExitStack() as stack:
        for override in overrides[way]:
            stack.enter_context(override)
        yield


WAYS = st.sampled_from(["narrow", "marks", "windows", "disk", "many supplies"])


@st.composite
def tangles(draw, most_parts):
    """Small networks that no reduction can finish, with any mix of features."""
    random = draw(st.randoms(use_true_random=False))
    directed, nodes_fail, is_grouped, is_shared = (draw(st.booleans()) for _ in range(4))
    nodes = {random.randrange(4): draw(RELIABILITIES)} if nodes_fail else {}
    groups = {"g": draw(RELIABILITIES)} if is_grouped else {}
    ends = [*combinations(range(4), 2), (1, 4), (4, 2), (3, 4), (4, 5)][
        : max(most_parts - len(nodes) - len(groups), 6)
    ]
    links = [(*pair, f"c{index}") for index, pair in enumerate(ends)]
    components = {name: random.choice(["0.9", "0.5", "0.99", "0.999999"]) for *_, name in links}
    links += [(head, tail, name) for tail, head, name in links if directed and random.random() < 0.5]
    links += [(3, 1, "c0")] * is_shared
    members = ({random.randrange(6): ["g"]}, {random.randrange(4): ["g"]}) if is_grouped else ({}, {})
    return Case(links, components, [3, 1], nodes, directed, groups, *members, [0])


@st.composite
def supplies(draw, most_parts=9):
    case = draw(tangles(most_parts) | with_sources(any_case(most_parts, directed=None)))
    amounts = st.sampled_from([1, 2, 70, 0, -3])
    demands = draw(st.dictionaries(st.sampled_from(sorted(case.graph())), amounts)) | {case.terminals[0]: 5}
    return replace(case, demands=demands, is_repaired=True)


def unserved(case):
    demands = {node: max(demand, 0) for node, demand in case.demands.items()}
    return lambda fed: Fraction(sum(demands[node] for node in demands.keys() - fed), sum(demands.values()))


def cut_by_node(case):
    cut = dict.fromkeys(case.graph(), 0)
    for probability, *state in case.states():
        for node in cut.keys() - case.distances(*state):
            cut[node] += probability
    return cut


def assert_is_exactly(ends, truth):
    assert Fraction(ends["lower"]) <= truth <= Fraction(ends["upper"])
    assert ends["upper"] - ends["lower"] <= 1e-9 * ends["upper"]


@settings(max_examples=100)
@given(supplies(10), WAYS)
def test_every_row_and_the_mean_match_enumeration(case, way):
    with forced(way):
        result, history = solve_case(case, "each")
    cut, total = cut_by_node(case), sum(max(demand, 0) for demand in case.demands.values())
    mean = sum(max(demand, 0) * cut[node] for node, demand in case.demands.items()) / total
    assert (result.status, len(result.per_node)) == ("exact", len(cut))
    for row in result.per_node:
        assert_is_exactly(row["unreliability"], cut[int(row["node"])])
        assert row["demand"] == max(case.demands.get(int(row["node"]), 0), 0)
    uppers = [row["unreliability_upper"] for row in result.per_node]
    assert uppers == sorted(uppers, reverse=True)
    assert_encloses(result, mean)
    assert_tightens(history)
    assert Fraction(result.expected_unserved["lower"]) <= mean * total <= result.expected_unserved["upper"]


@settings(max_examples=25)
@given(any_case(8, directed=None) | tangles(7).map(lambda case: replace(case, sources=[])), WAYS)
def test_every_pair_matches_enumeration(case, way):
    with forced(way):
        result, _ = solve_case(case, "pairs")
    cut = {str(node): cut_by_node(replace(case, sources=[node])) for node in case.graph()}
    pairs = (permutations if case.directed else combinations)(cut, 2)
    assert sorted((row["source"], row["target"]) for row in result.pairs) == sorted(pairs)
    truths = [cut[row["source"]][int(row["target"])] for row in result.pairs]
    for row, truth in zip(result.pairs, truths, strict=True):
        assert_is_exactly(row["unreliability"], truth)
    assert_encloses(result, sum(truths) / len(truths))
    assert result.worst_pairs == result.pairs[:20]


def kinds_of_task(seen):
    """Of all that the engine was given to carry out in memory, and `ON_DISK` if it used level files."""
    batches = (unit.task[1:] for unit in seen.units if unit.task[0] == 1)
    return {task[0] for batch in batches for task in batch} | {ON_DISK for tags in seen.passes if 2 in tags}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("way", "kind"), [("windows", NEIGHBOURHOOD), ("disk", ON_DISK)])
def test_a_forced_way_runs_and_matches_enumeration(way, kind, directed):
    case = irreducible(Random(3), directed=directed, failing_nodes=True, grouped=True)
    case = replace(case, sources=case.terminals[:1])
    with forced(way), watched_work() as seen:
        result, _ = solve_case(case, "each")
    cut = cut_by_node(case)
    assert kind in kinds_of_task(seen)
    for row in result.per_node:
        assert_is_exactly(row["unreliability"], cut[int(row["node"])])


def test_pairs_are_first_seen_a_few_sources_at_a_time():
    case = irreducible(Random(0))
    with forced("many supplies"):
        with watched_work() as seen:
            result, _ = solve_case(case, "pairs")
        # Every pair is known before the last source has been seen, which importance cannot do without.
        assert not solve_case(case, "pairs", analysis={"importance": True})[0].importance[0]["estimate"]
    assert [[task[1] for task in unit.task[1:]] for unit in seen.units if unit.task[0] == 1] == [
        [0, 1],
        [2, 3],
    ]
    for row in result.pairs:
        truth = cut_by_node(replace(case, sources=[int(row["source"])]))[int(row["target"])]
        assert_is_exactly(row["unreliability"], truth)


def assert_analyses_match(case, result, mean_and_rate):
    """`mean_and_rate` enumerates a case."""
    mean, rate = mean_and_rate(case)
    found, noise = result.frequency, 1e-12 * float(mean)
    assert not found["estimate"]
    assert found["outages_per_year"] == pytest.approx(float(rate), rel=1e-8, abs=8760 * noise)
    assert found["downtime_hours_per_year"] == pytest.approx(8760 * float(mean), rel=1e-9, abs=1e-290)
    failing = [node for node, value in case.nodes.items() if Fraction(value) < 1]
    rows = {row["component"]: row for row in result.importance}
    assert rows.keys() == {*case.components, *case.groups, *map(str, failing)}
    for name in (*case.components, *case.groups, *failing):
        down, up = (mean_and_rate(replace(case.given(name, value), is_repaired=False))[0] for value in (0, 1))
        assert rows[str(name)]["birnbaum"] == pytest.approx(
            float(down - up), rel=1e-9, abs=1e-13 * float(down)
        )
        assert not rows[str(name)]["estimate"]


@settings(max_examples=40)
@given(supplies(7), st.sampled_from(["narrow", "marks"]))
def test_frequency_and_importance_of_the_mean_match_enumeration(case, way):
    with forced(way):
        result, _ = solve_case(case, "each", analysis={"frequency": True, "importance": True})
    assert_analyses_match(case, result, lambda own: own.outages(unserved(case)))
    for row in result.importance:
        share = row["criticality"] or 0
        assert row["demand_at_risk"] == pytest.approx(
            share * result.expected_unserved["lower"], rel=1e-9, abs=0
        )
    for row in result.per_node:
        cut, rate = case.outages(lambda fed, node=int(row["node"]): node not in fed)
        assert row["outages_per_year"] == pytest.approx(float(rate), rel=1e-8, abs=1e-8 * float(cut))


@pytest.fixture
def _few_samples(tune):
    """For values that come from windows, to which samples only add intervals."""
    tune(influence.TUNING.override(most_seconds_for_rows=0.02))
    tune(sampling.TUNING.override(pilot_seconds=1e-3, unit_seconds=(1e-3, 1e-3), level_units=(2, 2)))


@pytest.mark.usefixtures("_few_samples")
@settings(max_examples=20)
@given(tangles(7))
def test_estimates_from_a_window_that_holds_the_whole_block_match_enumeration(case):
    case = replace(case, demands={1: 2, 2: 3, 3: 5}, is_repaired=True)
    with TUNING.override(**WIDE | {"first_targets": 99}):
        result, _ = solve_case(
            case, "each", analysis={"frequency": True, "importance": True}, stop={"levels": 2}
        )
    mean, rate = case.outages(unserved(case))
    assume(result.frequency["estimate"])  # or the block was solved at first sight after all
    assert result.frequency["outages_per_year"] == pytest.approx(
        float(rate), rel=1e-3, abs=1e-9 * float(mean)
    )
    for row in (row for row in result.importance if row["component"] in case.components):
        without = replace(case.given(row["component"], 1), is_repaired=False).outages(unserved(case))[0]
        assert row["criticality"] == pytest.approx(float(1 - without / mean), abs=1e-3)


@settings(max_examples=15)
@given(any_case(6, directed=None))
def test_frequency_and_importance_of_all_pairs_match_enumeration(case):
    case, nodes = replace(case, is_repaired=True), set(case.graph())

    def over_sources(own):
        found = [
            replace(own, sources=[source]).outages(
                lambda fed, others=nodes - {source}: len(others - fed.keys())
            )
            for source in nodes
        ]
        return [Fraction(sum(column), len(nodes) * (len(nodes) - 1)) for column in zip(*found, strict=True)]

    result, _ = solve_case(case, "pairs", analysis={"frequency": True, "importance": True})
    assert_analyses_match(case, result, over_sources)


@settings(max_examples=40)
@given(any_case(7, directed=None) | supplies(7))
def test_frequency_and_importance_of_terminals_match_enumeration(case):
    case = replace(case, is_repaired=True)
    result, _ = solve_case(case, analysis={"frequency": True, "importance": True})
    assert_analyses_match(case, result, lambda own: own.outages(lambda fed: not {*case.terminals} <= {*fed}))


@settings(max_examples=15)
@given(supplies(7))
def test_a_sweep_gives_the_mean_at_each_point(case):
    result, _ = solve_case(case, "each", analysis={"sweep": ["0.5", "0.999"]})
    for row, point in zip(result.sweep, ("0.5", "0.999"), strict=True):
        mean, _ = replace(case, components=dict.fromkeys(case.components, point)).outages(unserved(case))
        assert Fraction(row["unreliability"]["lower"]) <= mean <= row["unreliability"]["upper"]
        assert row["status"] == "exact"


@st.composite
def meshes(draw):
    """Too large to enumerate, and large enough for a window to be a small part. One has a dense cluster."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    directed, has_cluster, nodes_fail, has_groups = (draw(st.booleans()) for _ in range(4))
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 10))
    ends = [pair for pair in graph.edges if random.random() < 0.9] + [(0, 30), (30, 1), (4, 14), (4, 14)]
    ends += list(combinations(range(12, 18), 2)) * has_cluster
    links = [(*pair, f"c{index}") for index, pair in enumerate(ends)]
    links += [(head, tail, name) for tail, head, name in links if directed and random.random() < 0.8]
    components = {name: str(random.choice(["0.9", "0.99", "0.9999"])) for *_, name in links}
    nodes = {int(node): "0.999" for node in random.choice(30, 8 * nodes_fail)}
    grouped = {int(index): ["g"] for index in random.choice(len(links), 3 * has_groups)}
    return Case(
        links,
        components,
        [*range(31)],
        nodes,
        directed,
        {"g": "0.99"} if grouped else {},
        grouped,
        {},
        [0, 27],
    )


@settings(max_examples=12)
@given(meshes(), st.sampled_from([-50, 3]), st.integers(2, 6))
def test_windows_enclose_what_a_job_for_each_node_gives(case, margin, levels):
    exact = {row["node"]: row["unreliability"] for row in solve_case(case, "each")[0].per_node}
    for node in (5, 15, 22):
        alone = solve_case(replace(case, terminals=[node]), engine="obdd-a")[0].unreliability
        assert alone.lower <= exact[str(node)]["upper"] <= alone.upper * (1 + 1e-9)
    with TUNING.override(**WIDE | {"first_targets": 3}, first_margin=margin, first_beam=30):
        result, _ = solve_case(case, "each", stop={"levels": levels})
    for row in result.per_node:
        assert row["unreliability_lower"] <= exact[row["node"]]["upper"]
        assert row["unreliability_upper"] >= exact[row["node"]]["lower"]


def test_windows_close_every_gap_and_estimate_the_analyses(tune):
    graph = nx.grid_2d_graph(5, 14)
    job = {
        "sources": [(0, 0), (4, 7)],
        "edge_mtbf": "1 y",
        "edge_mttr": "9 h",
        "frequency": True,
        "importance": True,
    }
    exact = ooc_rel.solve(graph, "each", **job)
    tune(TUNING.override(**WIDE | {"first_targets": 6}))
    found = ooc_rel.solve(graph, "each", node_gap="1%", **job)
    assert (found.status, found.stop_reason, found.frequency["estimate"]) == ("converged", "node_gap", True)
    assert found.importance[0]["estimate"]
    rates = {row["node"]: row["outages_per_year"] for row in exact.per_node}
    for row in found.per_node:
        assert row["unreliability_lower"] >= 0.99 * row["unreliability_upper"]
        assert row["outages_per_year"] == pytest.approx(rates[row["node"]], rel=0.03, abs=0)
    shares = {row["component"]: row["criticality"] for row in found.importance}
    for row in exact.importance[:10]:
        assert shares[row["component"]] == pytest.approx(row["criticality"], rel=0.03, abs=0)


def test_outages_are_null_and_not_zero_if_every_minor_is_too_wide_for_them(monkeypatch):
    def too_wide(*_):
        raise HopelessError("too wide")

    monkeypatch.setattr(SensitivityEngine, "_differentiate", too_wide)
    job = {"sources": [0], "edge_mtbf": "1 y", "edge_mttr": "9 h", "frequency": True}
    found = ooc_rel.solve(nx.complete_graph(6), "each", **job)
    assert (found.status, found.frequency) == ("exact", None)
    assert [warning for warning in found.warnings if warning.startswith("frequency is null")]


@pytest.mark.parametrize("way", ["narrow", "windows", "disk"])
def test_a_node_at_1e_30_keeps_its_digits_beside_one_at_a_half(way):
    graph = nx.complete_graph(4)
    graph.add_edge(3, "far", failure=0.5)
    with forced(way):
        rows = ooc_rel.solve(graph, "each", sources=[0], edge_failure=1e-10).per_node
    links = [(*pair, f"c{index}") for index, pair in enumerate(combinations(range(4), 2))]
    truth = cut_by_node(Case(links, {name: "0.9999999999" for *_, name in links}, [0]))[1]
    assert 1e-30 < truth < 3e-30
    assert_is_exactly(rows[1]["unreliability"], truth)


def test_a_cluster_too_dense_for_any_order_is_bounded_to_a_percent():
    graph = nx.complete_graph(40)
    graph.add_edges_from(("plant", node) for node in range(5))
    result = ooc_rel.solve(graph, "each", sources=["plant"], edge_failure=0.01, node_gap=0.01, levels=12)
    assert result.status in ("converged", "exact")
    assert result.per_node[0]["unreliability_lower"] == pytest.approx(1e-10, rel=0.01, abs=0)
