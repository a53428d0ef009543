"""Each kernel of the minors and of the islanding bounds beside a slow, obvious counterpart."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ooc_rel import frontier, islanding
from ooc_rel.compiled import bits
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.graph.connectivity import Contraction, Reach, working_links
from ooc_rel.graph.network import ArrayNetwork, probability_array
from ooc_rel.graph.reduced_network import reduced_network
from ooc_rel.graph.reduction import unreduced
from ooc_rel.islanding import SearchLimits, searches
from ooc_rel.minors import KERNELS, TUNING, UPPER, MinorPair, contraction, counterexamples, sub_network
from ooc_rel.montecarlo import weighted_cuts
from tests.oracle import any_case
from tests.support import problem_of


@pytest.fixture(autouse=True)
def _kernels():
    load_kernels(*KERNELS, *islanding.KERNELS)


@st.composite
def networks(draw):
    reduction = unreduced(problem_of(draw(any_case(10, directed=None))))
    assume(reduction.pieces and reduction.parts.factor.works)
    network = reduced_network(reduction)[0]
    network.probabilities[0] = 1, 0
    return network


def placed(network, kept, classes):
    places = MinorPair.trivial(network).places
    places[UPPER] = sub_network.with_all_placed(network, kept, places[UPPER])
    return MinorPair(kept, classes, places)


@st.composite
def with_minors(draw):
    """Any sub-network that connects the terminals, and any contraction."""
    network = draw(networks())
    kept = sub_network.spanning_paths(network) | [draw(st.integers(0, 2)) == 0 for _ in network.links]
    classes = np.unique([draw(st.integers(0, 3)) for _ in range(network.node_count)], return_inverse=True)[1]
    return network, placed(network, kept, classes)


def failed_parts(works):
    """By sample."""
    return [set(np.flatnonzero(~own).tolist()) for own in np.array([bits.unpacked(row) for row in works]).T]


def surviving(network, failed, kept=None):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(network.node_count))
    for index, link in enumerate(network.links.tolist()):
        if failed.isdisjoint(link) and (kept is None or kept[index]):
            graph.add_edges_from([link[:2], link[1::-1]][: 1 if network.directed else 2])
    return graph


def is_connected(network, failed, kept=None):
    return set(network.terminals.tolist()) <= {0, *nx.descendants(surviving(network, failed, kept), 0)}


def is_contraction_cut(network, classes, failed):
    sizes, graph = Counter(classes.tolist()), nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(sizes)
    for tail, head, part in network.links.tolist():
        if part not in failed and not any(
            node in failed and sizes[classes[node]] == 1 for node in (tail, head)
        ):
            graph.add_edge(classes[tail], classes[head])
    return not all(nx.has_path(graph, classes[0], classes[terminal]) for terminal in network.terminals)


def found_counterexamples(network, minors):
    with TUNING.override(sample_words=1):
        return [own for own, _ in counterexamples.find_counterexamples(network, minors, 10**5, 0.05, seed=1)]


def test_rows_of_bits_are_weighed_counted_and_selected_as_arrays_of_flags_are():
    random = np.random.default_rng(1)
    flags, weights, chosen = random.random((5, 192)) < 0.6, random.random(3), random.permutation(192)[:70]
    flags[1], flags[2] = True, False
    rows = np.array([bits.packed(row) for row in flags])
    assert bits.weigh(rows, rows[0], weights) == pytest.approx(
        (flags & flags[0]) @ weights.repeat(64), rel=1e-12, abs=0
    )
    assert bits.sum_by_sample(rows, np.ones(5)).tolist() == flags.sum(axis=0).tolist()
    for row, own in zip(bits.select(rows, chosen), flags, strict=True):
        assert bits.unpacked(row).tolist() == [*own[chosen], *[True] * 58]


def test_parts_fail_by_their_probabilities_and_independently():
    fails = np.array([0, 1, 0.5, 0.3, 0.3, 1e-3])
    works = bits.draw_independently(fails, 7, 4000)
    failed = ~np.array([bits.unpacked(row) for row in works])
    assert failed.mean(axis=1) == pytest.approx(fails, rel=0.2, abs=0)
    assert (failed[3] & failed[4]).mean() == pytest.approx(0.09, rel=0.03, abs=0)


@settings(max_examples=60)
@given(with_minors(), st.booleans(), st.sets(st.integers(1, 15), max_size=2))
def test_every_sample_drawn_cuts_the_sub_network_though_the_perfect_parts_work(drawn, is_only_cut, perfect):
    network, minors = drawn
    traced = counterexamples.traced_sub_network(network, minors, 10**5)
    sampler = weighted_cuts.CutSampler(traced, network.probabilities["fails"].copy(), is_only_cut)
    assume(samples := sampler.draw(3, 1, 0.01, list(perfect)))
    assert samples.densities[samples.steps].all()
    for failed in failed_parts(samples.works)[:12]:
        assert not is_connected(network, failed - perfect, minors.kept)


@settings(max_examples=60)
@given(with_minors())
def test_a_random_path_alone_connects_the_contraction(drawn):
    network, minors = drawn
    assume(not is_contraction_cut(network, minors.classes, set()))
    for path in Contraction(network, minors.classes).random_paths(3, seed=1):
        assert not is_contraction_cut(network, minors.classes, set(range(1, network.part_count)) - set(path))


def test_counterexamples_are_found_among_far_likelier_cuts_of_the_contraction():
    """The cuts of three links round a corner end at the same step as the cut of two."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    links = np.array([(*link, 9 + number) for number, link in enumerate(graph.edges)])
    probabilities = probability_array([(1.0, 0.0)] * 9 + [(1 - 1e-6, 1e-6)] * len(links))
    network = ArrayNetwork(links, probabilities, np.array([0, 8]), 9, False)
    classes, places = np.array([0, *[1] * 7, 2]), np.tile(np.arange(9.0), (2, 1))
    minors = MinorPair(np.ones(len(links), bool), classes, places)
    missed = 1e-18 * sum(
        not is_connected(network, set(cut)) and not is_contraction_cut(network, classes, set(cut))
        for cut in combinations(links[:, 2].tolist(), 3)
    )
    (_, too_weak), (_, too_strong) = counterexamples.find_counterexamples(network, minors, 10**5, missed, 1)
    assert (too_weak, too_strong) == pytest.approx((0, missed), rel=0.1, abs=0)


@pytest.mark.parametrize("most_states", [10**6, 4000])
def test_the_weights_estimate_rare_cuts_even_from_a_sample_of_the_states(most_states):
    """The middle of a strip is cut far less often than its corners, by states too light for the beam."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(14, 6))
    links = np.array([(*link, 84 + number) for number, link in enumerate(graph.edges)])
    probabilities = probability_array([(1.0, 0.0)] * 84 + [(0.97, 0.03)] * len(links))
    network = ArrayNetwork(links, probabilities, np.array([0, 83]), 84, False)
    whole, classes = np.ones(len(links), bool), (np.arange(84) >= 30) * np.minimum(np.arange(84), 54)
    classes = np.unique(np.where((classes > 0) & (classes < 54), 100, np.arange(84)), return_inverse=True)[1]
    minors = replace(
        MinorPair.trivial(network), kept=whole, classes=classes, places=np.tile(np.arange(84.0), (2, 1))
    )
    exact, contracted = (cut_mass(network.minor(whole, own)[0]) for own in (np.arange(84), classes))
    (_, too_weak), (_, too_strong) = counterexamples.find_counterexamples(
        network, minors, most_states, exact - contracted, seed=1
    )
    assert exact - contracted < 1e-4 * exact
    assert (too_weak, too_strong) == pytest.approx((0, exact - contracted), rel=0.5, abs=0)


def cut_mass(problem):
    solver = frontier.ForwardSolver(frontier.reduce_and_order(problem, 0.1).program())
    with solver.workspace() as workspace:
        workspace.load_root()
        workspace.advance(len(solver.program.steps))
        return solver.program.fails + workspace.take_totals().cut


@settings(max_examples=100)
@given(with_minors())
def test_a_counterexample_is_laid_on_the_minor_that_is_wrong_and_refinement_removes_it(drawn):
    network, minors = drawn
    too_weak, too_strong = found_counterexamples(network, minors)
    for own, is_whole_connected in ((too_weak, True), (too_strong, False)):
        for failed in failed_parts(own.works)[:1] + [f for f in failed_parts(own.works)[1:8] if f]:
            assert not is_connected(network, failed, minors.kept)
            assert not is_contraction_cut(network, minors.classes, failed)
            assert is_connected(network, failed) == is_whole_connected
    if len(too_strong.weights):
        classes = contraction.finer_classes(network, minors.classes, too_strong, 0.0)
        assert all(is_contraction_cut(network, classes, own) for own in failed_parts(too_strong.works) if own)
        assert len({*zip(classes.tolist(), minors.classes.tolist(), strict=True)}) == classes.max() + 1


@settings(max_examples=100)
@given(with_minors())
def test_a_detour_reconnects_just_the_samples_in_which_it_brings_a_terminal_back(drawn):
    network, minors = drawn
    works = bits.draw_independently(0.3 * (network.probabilities["fails"] > 0), 5, 1)
    passes = working_links(works, network.links)
    reach = Reach.of(network.link_arcs, passes, minors.kept)
    found = sub_network.find_detours(network, minors.kept, passes, reach, sub_network.link_lengths(network))

    def terminals_reached(failed, kept):
        return len(nx.descendants(surviving(network, failed, kept), 0) & set(network.terminals.tolist()))

    for detour, reconnects in enumerate(found.reconnects[:3]):
        grown = minors.kept | np.isin(np.arange(len(passes)), found.links(detour))
        for failed, is_reconnected in zip(failed_parts(works)[:10], bits.unpacked(reconnects), strict=False):
            assert is_reconnected == (
                terminals_reached(failed, grown) > terminals_reached(failed, minors.kept)
            )


@settings(max_examples=60)
@given(networks())
def test_the_first_sub_network_is_a_tree_of_shortest_paths_to_the_terminals(network):
    kept, lengths = sub_network.spanning_paths(network), sub_network.link_lengths(network)

    def distances(links):
        graph = nx.MultiDiGraph() if network.directed else nx.MultiGraph()
        graph.add_weighted_edges_from((*network.links[link, :2].tolist(), lengths[link]) for link in links)
        return nx.single_source_dijkstra_path_length(graph, 0)

    whole, tree = distances(range(len(kept))), distances(np.flatnonzero(kept))
    assert [tree[node] for node in network.terminals] == pytest.approx(
        [whole[node] for node in network.terminals], rel=1e-12, abs=0
    )
    assert kept.sum() == len(tree) - 1


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from([None, 1e-9, 0.01, 0.3, 0.9]), min_size=15, max_size=15),
    st.integers(1, 4),
    st.sampled_from([0.0, 1e-6, 1e-2, 10.0]),
)
def test_colouring_bounds_the_sum_over_all_cuts_and_with_no_threshold_finds_it(fails, terminal, threshold):
    pairs = {pair: q for pair, q in zip(nx.complete_graph(6).edges, fails, strict=True) if q}
    assume(pairs)
    links = np.array([(*pair, 6 + number) for number, pair in enumerate(pairs)])
    probabilities = probability_array([(1.0, 0.0)] * 6 + [(1 - q, q) for q in pairs.values()])
    network = ArrayNetwork(links, probabilities, ranked := np.arange(5), 6, False)
    found = searches.search_by_colouring(
        network, ranked, np.array([terminal]), SearchLimits(threshold, 10**6)
    )
    colourings = ([0] * terminal + [1, *rest] for rest in product((0, 1), repeat=5 - terminal))
    total = sum(math.prod(q for (u, v), q in pairs.items() if own[u] != own[v]) for own in colourings)
    bound = -math.expm1(-found.hazard)
    assert min(total, 1) <= bound <= (1 if threshold else total * (1 + 1e-9))
    numbers = np.frombuffer(found.cuts, "<i4").tolist()
    while numbers:
        cut, numbers = numbers[1 : 1 + numbers[0]], numbers[1 + numbers[0] :]
        left = nx.Graph([link[:2] for link in links.tolist() if link[2] not in cut] + [(terminal, terminal)])
        assert min(nx.node_connected_component(left, terminal)) == terminal


@settings(max_examples=80)
@given(networks())
def test_branching_finds_how_often_a_terminal_is_islanded_and_only_true_cuts(network):
    terminals, probabilities = network.terminals, network.probabilities
    found = searches.search_by_paths(network, terminals, terminals[-1:].copy(), SearchLimits(0.0, 10**6))

    def is_islanded(failed):
        return nx.ancestors(surviving(network, failed), terminals[-1]).isdisjoint(terminals[:-1].tolist())

    def islanded(parts, failed):
        if not parts or is_islanded(failed):
            return float(is_islanded(failed))
        works, fails = probabilities[parts[0]]
        return works * islanded(parts[1:], failed) + fails * islanded(parts[1:], failed | {parts[0]})

    expected = islanded(np.flatnonzero(probabilities["fails"]).tolist(), set())
    assert -math.expm1(-found.hazard) == pytest.approx(expected, rel=1e-9, abs=0)
    numbers = np.frombuffer(found.cuts, "<i4").tolist()
    while numbers:
        cut, numbers = numbers[1 : 1 + numbers[0]], numbers[1 + numbers[0] :]
        assert is_islanded(set(cut))


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from([1e-9, 0.01, 0.3, 0.9]), min_size=6, max_size=6),
    st.lists(st.sets(st.integers(0, 5), min_size=1), min_size=1, max_size=8),
)
def test_cuts_are_credited_by_jansons_lemma(fails, cuts):
    def all_fail(parts):
        return math.prod(fails[part] for part in sorted(parts))

    taken, hazard = [], 0.0
    for cut in sorted(cuts, key=lambda cut: -all_fail(cut)):
        if first := all_fail(cut) * math.prod(1 - all_fail(other - cut) for other in taken if other & cut):
            taken, hazard = [*taken, cut], hazard - math.log1p(-first)
    packed = np.array([number for cut in cuts for number in (len(cut), *sorted(cut))], "<i4").tobytes()
    found = searches.hazard_of_cuts(packed, np.array(fails), 10**6)
    assert found == pytest.approx(hazard, rel=1e-9, abs=0)
