"""Each kernel of sandwich beside a slow, obvious counterpart."""

import math
from collections import Counter
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ooc_rel import frontier
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.sandwich.islands import survey
from ooc_rel.engines.sandwich.minors import diagnosis, sampler
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.graph.arcs import arcs_from
from ooc_rel.graph.reduction import unreduced
from tests.oracle import any_case
from tests.support import problem_of

WORD = (1 << 64) - 1


@pytest.fixture(autouse=True)
def _kernels():
    load_kernels(sampler.__name__, survey.__name__)


@st.composite
def networks(draw):
    reduction = unreduced(problem_of(draw(any_case(10, directed=None))))
    assume(reduction.pieces and reduction.parts.factor.works)
    return ReducedNetwork.of(reduction)


@st.composite
def samplers(draw):
    """For any sub-network that connects the terminals, and any contraction."""
    network = draw(networks())
    kept = np.zeros(len(network.links), bool)
    classes = np.unique([draw(st.integers(0, 3)) for _ in range(network.node_count)], return_inverse=True)[1]
    own = sampler.FailureSampler(network, kept, classes)
    own.keep_spanning_paths()
    kept |= [draw(st.integers(0, 2)) == 0 for _ in kept]
    sub_network = own.take_order()
    assume(own.draw_from(sub_network) == 0)
    return own, frontier.trace(sub_network.outline.program(), 10**6)


def paths_to_cuts(diagram, step=0, state=0):
    """The branches of every path through a diagram that ends cut, with its probability."""
    for branch, child in enumerate(diagram.children[diagram.starts[step] + state]):
        probability = diagram.probabilities[step, branch]
        if child == frontier.CUT_CHILD:
            yield (branch,), probability
        elif child >= 0 and step + 1 < len(diagram.parts):
            for branches, rest in paths_to_cuts(diagram, step + 1, child):
                yield (branch, *branches), probability * rest


def uniform(number, part):
    mixed = (number * 0x2545F4914F6CDD1D + part * 0x1B03738712FAD5C9) & WORD
    mixed = (mixed ^ mixed >> 31) * 0xBF58476D1CE4E5B9 & WORD
    mixed = (mixed ^ mixed >> 29) * 0x94D049BB133111EB & WORD
    return (mixed >> 11) / 2**53


def drawn(own, number):
    """The parts that fail in a scenario, and the step at which it is cut."""
    diagram, state = own.diagram, 0
    fails = {part: uniform(number, part) < failure for part, failure in enumerate(own.scenario.fails)}
    for step, part in enumerate(diagram.parts.tolist()):
        row = diagram.starts[step] + state
        failing, working = diagram.children[row]
        if failing != working:
            fails[part] = uniform(number, part) >= diagram.working_shares[row]
        if (state := failing if fails[part] else working) < 0:
            break
    assert state == frontier.CUT_CHILD
    return {part for part, has_failed in fails.items() if has_failed}, step


def surviving(network, failed, kept=None):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(network.node_count))
    for index, link in enumerate(network.links.tolist()):
        if failed.isdisjoint(link) and (kept is None or kept[index]):
            graph.add_edges_from([link[:2], link[1::-1]][: 1 if network.directed else 2])
    return graph


def is_connected(network, graph):
    return set(network.terminals.tolist()) <= {0, *nx.descendants(graph, 0)}


def is_contraction_cut(network, classes, failed):
    sizes, graph = Counter(classes.tolist()), nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(sizes)
    for tail, head, part in network.links.tolist():
        if part not in failed and not any(
            node in failed and sizes[classes[node]] == 1 for node in (tail, head)
        ):
            graph.add_edge(classes[tail], classes[head])
    return not all(nx.has_path(graph, classes[0], classes[terminal]) for terminal in network.terminals)


def scenarios(own, traced):
    """Each with its diagnosis, its failed parts and the links of its ears."""
    assume(any(probability for _, probability in paths_to_cuts(traced)))
    for number in range(1, 9):
        ((found,), ears), (failed, step) = next(own.diagnose(np.array([number]))), drawn(own, number)
        yield SimpleNamespace(
            number=number, found=found, failed=failed, step=step, ears=ears[ears >= 0].copy()
        )


@settings(max_examples=60)
@given(samplers())
def test_weighing_draws_each_cut_by_its_probability_times_its_reward(drawn_from):
    own, traced = drawn_from
    paths, cut_masses = dict(paths_to_cuts(traced)), Counter()
    for branches, probability in paths.items():
        cut_masses[len(branches) - 1] += probability * traced.masses[0]
    rewards = [mass**-0.5 if (mass := cut_masses[step]) else 0 for step in range(len(traced.parts))]
    assert own.diagram.rewards.tolist() == pytest.approx(rewards, rel=1e-9, abs=0)
    total = sum(probability * rewards[len(branches) - 1] for branches, probability in paths.items())
    for branches, probability in paths.items() if total else ():
        state, likelihood = 0, 1.0
        for step, branch in enumerate(branches):
            share = own.diagram.working_shares[traced.starts[step] + state]
            likelihood *= share if branch else 1 - share
            state = traced.children[traced.starts[step] + state, branch]
        assert likelihood == pytest.approx(
            probability * rewards[len(branches) - 1] / total, rel=1e-9, abs=1e-14
        )


@settings(max_examples=150)
@given(samplers())
def test_a_diagnosis_names_the_minor_that_is_wrong(drawn_from):
    own, network, graph = drawn_from[0], drawn_from[0].network, drawn_from[0].graph
    for scenario in scenarios(*drawn_from):
        verdict, failed = scenario.found["verdict"], scenario.failed
        assert scenario.found["weight"] == 1 / own.diagram.rewards[scenario.step]
        assert not is_connected(network, surviving(network, failed, graph.kept))
        assert (verdict == diagnosis.TOO_WEAK) == is_connected(network, surviving(network, failed))
        if verdict == diagnosis.AGREED:
            assert is_contraction_cut(network, graph.classes, failed)
        if verdict == diagnosis.TOO_WEAK:
            assert not graph.kept[scenario.ears].any()
            assert failed.isdisjoint(network.links[scenario.ears].ravel().tolist())
        if verdict == diagnosis.TOO_WEAK and len(network.terminals) == 2:
            grown = graph.kept | np.isin(np.arange(len(graph.kept)), scenario.ears)
            assert is_connected(network, surviving(network, failed, grown))


@settings(max_examples=80)
@given(samplers())
def test_a_bridging_link_leads_from_what_the_source_reaches_to_a_lost_terminal(drawn_from):
    own, network = drawn_from[0], drawn_from[0].network
    pairs = np.array(
        [(tail, head) for tail in range(network.node_count) for head in range(network.node_count)]
    )
    for scenario in scenarios(*drawn_from):
        graph = surviving(network, scenario.failed, own.graph.kept)
        reached = {0, *nx.descendants(graph, 0)}
        lost = set(network.terminals.tolist()) - reached
        behind = lost.union(*(nx.ancestors(graph, terminal) for terminal in lost))
        expected = [tail in reached and head in behind for tail, head in pairs.tolist()]
        assert own.bridged(np.array([scenario.number]), pairs)[0].tolist() == expected


@settings(max_examples=80)
@given(samplers())
def test_a_contraction_that_tells_a_bonds_sides_apart_is_cut_in_its_scenario(drawn_from):
    own, network = drawn_from[0], drawn_from[0].network
    for scenario in scenarios(*drawn_from):
        if scenario.found["verdict"] != diagnosis.TOO_WEAK:
            sides = own.bond(scenario.number).astype(int)
            on_cut = np.flatnonzero(sides == diagnosis.ON_CUT)
            assert scenario.failed.issuperset(on_cut.tolist())
            sides[on_cut] += on_cut
            assert is_contraction_cut(network, sides, scenario.failed)


@settings(max_examples=80)
@given(networks())
def test_the_tree_that_a_search_spreads_holds_a_shortest_path_to_each_terminal(network):
    own = sampler.FailureSampler(
        network, np.zeros(len(network.links), bool), np.zeros(network.node_count, int)
    )
    own.keep_spanning_paths()
    whole, tree = (
        nx.shortest_path_length(surviving(network, set(), kept), 0) for kept in (None, own.graph.kept)
    )
    assert [tree[terminal] for terminal in network.terminals] == [whole[node] for node in network.terminals]
    assert own.graph.kept.sum() == len(tree) - 1


@settings(max_examples=80)
@given(networks())
def test_branching_finds_how_often_a_terminal_is_islanded_and_only_true_cuts(network):
    terminals, probabilities = network.terminals, network.probabilities.copy()
    probabilities[0] = 1, 0
    forward, backward = (
        arcs_from(network.links[:, columns], network.node_count, terminals.tolist(), network.directed)
        for columns in ([0, 1, 2], [1, 0, 2])
    )
    search = survey.new_search(forward, backward, probabilities, terminals)
    found = survey.survey(search, terminals[-1:].copy(), 0.0, 10**6)

    def is_islanded(failed):
        return nx.ancestors(surviving(network, failed), terminals[-1]).isdisjoint(terminals[:-1].tolist())

    def islanded(parts, failed):
        if not parts or is_islanded(failed):
            return float(is_islanded(failed))
        works, fails = probabilities[parts[0]]
        return works * islanded(parts[1:], failed) + fails * islanded(parts[1:], failed | {parts[0]})

    expected = islanded(np.flatnonzero(probabilities[:, 1]).tolist(), set())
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
    found = survey.hazard_of_cuts(packed, np.array([[1 - q, q] for q in fails]), 10**6)
    assert found == pytest.approx(hazard, rel=1e-9, abs=0)
