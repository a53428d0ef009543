"""Nodes far from the source, which are bounded in strips and by flows that end on the way."""

from contextlib import contextmanager
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import ooc_rel
from ooc_rel import minors
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.supply.tuning import TUNING
from ooc_rel.minors.local import MinorBuilder, flows
from tests.engines.test_supply import WIDE, cut_by_node, forced, tangles
from tests.support import solve_case


@contextmanager
def watched_strips():
    """The sizes of the strips, and the hops at which flows have ended."""
    strips, sinks, far_strip, bypass = [], set(), MinorBuilder.far_strip, flows.bypass_false_cuts

    def noted_strip(*arguments):
        strips.append(len(found := far_strip(*arguments)))
        return found

    def noted_flow(graph, search, trial, *rest):
        sinks.add(trial.sink_hops)
        bypass(graph, search, trial, *rest)

    with (
        patch.object(MinorBuilder, "far_strip", noted_strip),
        patch.object(flows, "bypass_false_cuts", noted_flow),
    ):
        yield strips, sinks


def test_strips_enclose_enumeration():
    @settings(max_examples=25)
    @given(tangles(10))
    def check(case):
        with forced("windows"), minors.TUNING.override(far_hops=0, flow_hops=0):
            result, _ = solve_case(case, "each", stop={"levels": 3})
        truths = cut_by_node(case)
        for row in result.per_node:
            assert row["unreliability_lower"] <= truths[int(row["node"])] <= row["unreliability_upper"]

    load_kernels(*minors.LOCAL_KERNELS)
    with watched_strips() as (strips, _):
        check()
    assert any(strips)


@pytest.mark.parametrize("directed", [False, True])
def test_strips_close_every_gap_round_the_exact_values(tune, directed):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(24, 7))
    graph.remove_edges_from((7 * 12 + column, 7 * 13 + column) for column in range(2, 7))  # a bottleneck
    job = {"sources": [0], "edge_failure": 0.002}
    graph = nx.DiGraph(list(graph.edges)) if directed else graph
    exact = ooc_rel.solve(graph, "each", **job)
    tune(TUNING.override(**WIDE | {"first_targets": 20}))
    tune(minors.TUNING.override(far_hops=6, flow_hops=3))
    with watched_strips() as (strips, sinks):
        found = ooc_rel.solve(graph, "each", node_gap="1%", importance=True, **job)
    assert exact.status == "exact"
    assert found.node_gap <= 0.01
    assert max(strips) > 20
    assert max(sinks) > 10
    known = {row["node"]: row for row in exact.per_node}
    for row in found.per_node:
        assert row["unreliability_lower"] <= known[row["node"]]["unreliability_upper"]
        assert row["unreliability_upper"] >= known[row["node"]]["unreliability_lower"]


def test_a_flow_forgets_the_last_one():
    """It undoes only the links that it has changed, so that its cost does not grow with the block."""
    load_kernels(*minors.LOCAL_KERNELS)
    tails, heads = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)).edges).T.copy()
    network = flows.RootedNetwork(tails, heads, -np.ones_like(tails), tails < 0, np.zeros(36, bool))
    graph = flows.flow_graph(network, np.full(len(tails), 5.0))
    search = flows.new_search(graph)
    search.is_inside[:] = True
    flows.bypass_false_cuts(graph, search, flows.Trial(35, 0), 99.0, 3.0)
    assert [search.flows.any(), search.spares.any()] == [True, True]
    flows.bypass_false_cuts(graph, search, flows.Trial(35, 1), 0.0, 0.0)
    assert [search.flows.any(), search.spares.any()] == [False, False]
