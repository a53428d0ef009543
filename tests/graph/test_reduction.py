from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel.graph.ordering import layout, search, sifting
from ooc_rel.graph.reduction import reduce_problem
from tests.oracle import Case, any_case
from tests.support import problem_of


def unreliability_left(reduction):
    """By enumeration, with the pieces joined by perfect links."""
    parts, links, terminals, nodes = reduction.parts, [], [], {}
    for index, piece in enumerate(reduction.pieces):
        own = sorted(piece.terminals, key=lambda node, piece=piece: node != piece.source)
        terminals += [(index, node) for node in own]
        links += [((index, source), (index, target), part) for source, target, part in piece.links]
        links.append((terminals[0], (index, own[0]), None))
        nodes |= {(index, node): node for node in piece.nodes()}

    def exact(part):
        works, fails = map(Fraction, parts[part]) if part is not None else (1, 0)
        return Fraction(works) / (works + fails)

    components = {part: exact(part) for _, _, part in links}
    case = Case(
        links, components, terminals, {name: exact(part) for name, part in nodes.items()}, reduction.directed
    )
    return parts.factor.fails + parts.factor.works * (float(case.unreliability()) if links else 0.0)


@settings(max_examples=300)
@given(any_case(10, directed=None), st.booleans())
def test_reductions_keep_the_answer(case, delta_star):
    reduction = reduce_problem(problem_of(case), delta_star=delta_star)
    assert unreliability_left(reduction) == pytest.approx(float(case.unreliability()), rel=1e-12, abs=0)


@pytest.mark.parametrize("reliability", ["0.9", "0.999999999"])
def test_a_delta_star_step_solves_the_bridge(reliability):
    links = [(*ends, ends) for ends in ("sa", "sb", "ab", "at", "bt")]
    case = Case(links, {name: reliability for _, _, name in links}, ["s", "t"])
    reduction = reduce_problem(problem_of(case), delta_star=True)
    assert (reduction.pieces, reduction.parts.stars) == ([], 1)
    assert reduction.parts.factor.fails == pytest.approx(float(case.unreliability()), rel=1e-12, abs=0)


def plain_widths(graph, order):
    return [len(nx.node_boundary(graph, order[end:])) for end in range(1, len(order) + 1)]


@pytest.mark.parametrize("seed", range(5))
def test_the_order_search_keeps_its_books_and_beats_breadth_first(seed):
    graph = nx.connected_watts_strogatz_graph(80, 4, 0.2, seed=seed)
    arrays = layout.make_layout(80, graph.edges, [0, 40])
    order = search.find_order(arrays, 0.2)
    assert sorted(order) == list(range(80))
    assert layout.widths(arrays, order).tolist() == plain_widths(graph, order.tolist())
    rough = search.find_order(arrays, 0)
    assert layout.cost(arrays, order) < layout.cost(arrays, rough)
    shuffled = np.random.default_rng(seed).permutation(80)
    assert (
        layout.cost(arrays, sifting.sift(search.boundaries(arrays), shuffled, 100, seed))
        < layout.cost(arrays, rough) * 30
    )
