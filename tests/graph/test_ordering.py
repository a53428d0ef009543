import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.graph.ordering import layout as layouts
from ooc_rel.graph.ordering.beam import beam_search
from ooc_rel.graph.ordering.pieces import ORDERING_KERNELS
from ooc_rel.graph.ordering.search import find_order
from ooc_rel.graph.ordering.sifting import Cooling, boundaries, sift, total_price


@st.composite
def small_layouts(draw, most_nodes):
    size = draw(st.integers(4, most_nodes))
    graph = nx.connected_watts_strogatz_graph(
        size, draw(st.sampled_from([2, 4])), 0.5, seed=draw(st.integers(0, 99))
    )
    marked = draw(st.sets(st.integers(0, size - 1), max_size=4))
    load_kernels(*ORDERING_KERNELS)
    return graph, layouts.make_layout(size, list(graph.edges), marked)._replace(
        mark_on_leaving=draw(st.booleans())
    )


def cost_of_prefix(graph, layout, placed):
    boundary = {node for node in placed if set(graph[node]) - placed}
    counted = placed - boundary if layout.mark_on_leaving else placed
    return layout.width_costs[len(boundary)] * layout.mark_costs[layout.marked[list(counted)].sum()]


@settings(max_examples=40)
@given(small_layouts(14), st.integers(0, 99))
def test_an_order_costs_what_its_prefixes_do_and_cold_sifting_never_adds_to_that(drawn, seed):
    graph, layout = drawn
    order = np.random.default_rng(seed).permutation(len(graph))
    known = sum(cost_of_prefix(graph, layout, set(order[: end + 1].tolist())) for end in range(len(graph)))
    assert [layouts.cost(layout, order), total_price(boundaries(layout), order)] == pytest.approx(
        [known] * 2, abs=0, rel=1e-9
    )
    sifted = sift(boundaries(layout), order, 2, seed, Cooling())  # the last two rounds have no heat
    assert sorted(sifted) == sorted(order)
    assert layouts.cost(layout, sifted) <= known * (1 + 1e-9)


@settings(max_examples=25)
@given(small_layouts(7))
def test_a_beam_with_room_for_every_prefix_finds_the_best_connected_order(drawn):
    graph, layout = drawn

    def least(placed):
        following = {other for node in placed for other in graph[node]} - placed
        return cost_of_prefix(graph, layout, placed) + min(
            (least(placed | {own}) for own in following), default=0
        )

    assert layouts.cost(layout, beam_search(layout, 0, 200, len(graph))) == pytest.approx(
        least({0}), abs=0, rel=1e-9
    )


def test_grids_of_odd_and_even_side_get_equally_good_orders():
    load_kernels(*ORDERING_KERNELS)
    costs = []
    for side in range(9, 14):
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
        layout = layouts.make_layout(len(graph), list(graph.edges), [0, len(graph) - 1])
        layout = layout._replace(mark_on_leaving=True)
        costs.append(layouts.cost(layout, find_order(layout, 1.0)))
    growths = np.diff(np.log(costs))
    assert np.exp(growths.max() - growths.min()) < 1.3


def _wheels_in_a_ring():
    wheels = nx.disjoint_union_all([nx.wheel_graph(400)] * 5)
    wheels.add_edges_from((400 * at + 1, 400 * ((at + 1) % 5) + 200) for at in range(5))
    return wheels


@pytest.mark.parametrize(
    ("graph", "width"),
    [
        (nx.wheel_graph(1000), 3),
        (nx.full_join(nx.empty_graph(3), nx.cycle_graph(999), ("hub", "")), 5),
        (_wheels_in_a_ring(), 6),
    ],
)
def test_hubs_stay_out_of_the_beam_and_cost_no_width(graph, width, monkeypatch):
    load_kernels(*ORDERING_KERNELS)
    shuffled = dict(zip(graph, np.random.default_rng(0).permutation(len(graph)).tolist(), strict=True))
    layout, degrees = layouts.make_layout(len(graph), list(nx.relabel_nodes(graph, shuffled).edges), []), []

    def watched_beam(own, *arguments):
        degrees.append(np.diff(own.starts).max())
        return beam_search(own, *arguments)

    monkeypatch.setattr("ooc_rel.graph.ordering.search.beam_search", watched_beam)
    order = find_order(layout, 0.1)
    assert (sorted(order) == list(range(len(graph))), max(degrees) < 10) == (True, True)
    assert layouts.widths(layout, order).max() <= width


def test_a_long_strip_between_two_hubs_is_swept_from_end_to_end():
    """So a contraction looks, with the land on either side of the strip as one node."""
    load_kernels(*ORDERING_KERNELS)
    strip = nx.convert_node_labels_to_integers(nx.grid_2d_graph(300, 6))
    strip.add_edges_from((1800 + side, 6 * row + 5 * side) for row in range(0, 300, 2) for side in (0, 1))
    shuffled = dict(zip(strip, np.random.default_rng(0).permutation(len(strip)).tolist(), strict=True))
    layout = layouts.make_layout(len(strip), list(nx.relabel_nodes(strip, shuffled).edges), [])
    assert layouts.widths(layout, find_order(layout, 0.0)).max() <= 10
