"""Exact answers by brute force in rationals. Shares no code with the product."""

from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations, product
from math import prod

import networkx as nx
from hypothesis import strategies as st


@dataclass
class Case:
    """Links are (source, target, component). Reliabilities are decimal text.

    `groups` have a probability of their own. `link_groups`, by a link's index, and `node_groups` name further
    causes of failure, which may also be components.
    """

    links: list
    components: dict
    terminals: list
    nodes: dict = field(default_factory=dict)
    directed: bool = False
    groups: dict = field(default_factory=dict)
    link_groups: dict = field(default_factory=dict)
    node_groups: dict = field(default_factory=dict)
    sources: list = field(default_factory=list)
    demands: dict = field(default_factory=dict)
    is_repaired: bool = False

    def repair_hours(self, name):
        """By its reliability, so that links that fail together agree."""
        return 1 + hash(Fraction((self.components | self.groups | self.nodes)[name])) % 50

    def described(self, name, value):
        return {"reliability": value} | ({"mttr": f"{self.repair_hours(name)} h"} if self.is_repaired else {})

    def graph(self):
        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        graph.add_nodes_from([*self.terminals, *self.sources])
        graph.add_nodes_from((node, self.described(node, value)) for node, value in self.nodes.items())
        graph.add_nodes_from((node, {"demand": value}) for node, value in self.demands.items())
        graph.add_nodes_from((node, {"component": names}) for node, names in self.node_groups.items())
        for index, (source, target, component) in enumerate(self.links):
            names = [component, *self.link_groups[index]] if index in self.link_groups else component
            graph.add_edge(
                source, target, component=names, **self.described(component, self.components[component])
            )
        return graph

    def states(self):
        """Every combination of working parts: its probability, working components and failed nodes."""
        parts = [("link", name, Fraction(value)) for name, value in (self.components | self.groups).items()]
        parts += [("node", name, Fraction(value)) for name, value in self.nodes.items()]
        # The numerators of p and 1 - p. Reducing a fraction at every factor would take most of the time.
        choices = [
            [(True, p.numerator), (False, p.denominator - p.numerator)][p == 0 : 2 - (p == 1)]
            for _, _, p in parts
        ]
        denominator = prod(p.denominator for _, _, p in parts)
        for state in product(*choices):
            numerator, working, failed = 1, set(), set()
            for (kind, name, _), (works, factor) in zip(parts, state, strict=True):
                numerator *= factor
                if kind == "link" and works:
                    working.add(name)
                elif kind == "node" and not works:
                    failed.add(name)
            yield Fraction(numerator, denominator), working, failed

    def distances(self, working, failed):
        failed = failed | {node for node, names in self.node_groups.items() if not working.issuperset(names)}
        arcs = [
            (source, target)
            for index, (source, target, component) in enumerate(self.links)
            if working.issuperset([component, *self.link_groups.get(index, ())])
        ]
        arcs += [] if self.directed else [(target, source) for source, target in arcs]
        found, layer, hops = {}, set(self.sources or self.terminals[:1]) - failed, 0
        while layer:
            found |= dict.fromkeys(layer, hops)
            layer = {target for source, target in arcs if source in layer} - failed - set(found)
            hops += 1
        return found

    def succeeds(self, working, failed):
        return set(self.terminals) <= set(self.distances(working, failed))

    def minimal_sets(self, of_paths):
        """Sets of names, whatever their probabilities: of components, and of nodes that can fail."""
        failing = [node for node, value in self.nodes.items() if Fraction(value) < 1]
        parts, found = [*self.components, *self.groups, *failing], []
        for size in range(len(parts) + 1):
            for chosen in map(set, combinations(parts, size)):
                up = chosen if of_paths else set(parts) - chosen
                if (
                    not any(known <= chosen for known in found)
                    and self.succeeds(up, set(failing) - up) == of_paths
                ):
                    found.append(chosen)
        return found

    def given(self, name, value):
        """With one component or node certain to work (1) or to fail (0)."""
        key = "components" if name in self.components else "groups" if name in self.groups else "nodes"
        return replace(self, **{key: getattr(self, key) | {name: value}})

    def expected_hops(self):
        found = [
            (probability, self.distances(*state).get(self.terminals[-1]))
            for probability, *state in self.states()
        ]
        connected = sum(probability for probability, hops in found if hops is not None)
        return (
            sum(probability * hops for probability, hops in found if hops) / connected if connected else None
        )

    def outages(self, is_cut):
        """The mean of `is_cut`, a number from the nodes reached, and how much a year's repairs lower it."""
        states = {
            (frozenset(working), frozenset(failed)): chance for chance, working, failed in self.states()
        }
        cut = {state: is_cut(self.distances(*state)) for state in states}
        mean, gains = 0, Counter()
        for (working, failed), probability in states.items():
            down = (self.components | self.groups).keys() - working
            repairs = [(name, (working | {name}, failed)) for name in down]
            repairs += [(name, (working, failed - {name})) for name in failed]
            mean += probability * cut[working, failed]
            for name, state in repairs if self.is_repaired else ():
                if state in cut and cut[state] != cut[working, failed]:
                    gains[name] += probability * (cut[working, failed] - cut[state])
        return mean, sum(gain * Fraction(8760, self.repair_hours(name)) for name, gain in gains.items())

    def unreliability(self):
        return sum(
            (probability for probability, *state in self.states() if not self.succeeds(*state)), Fraction(0)
        )


RELIABILITIES = st.sampled_from(
    ["0.9", "0.5", "0.99", "0.7", "0.25", "0.85", "0.6", "0.999999999", "0.000001", "0.95", "1", "0"]
)


@st.composite
def cases(
    draw, many_terminals=False, failing_nodes=False, directed=False, most_parts=11, sharing=None, grouped=None
):
    """Small multigraphs, dense enough to survive reductions, with loops and shared components."""
    size = draw(st.integers(2, 7))
    node = st.integers(0, size - 1)
    pairs = [(low, high) for high in range(size) for low in range(high)]
    nodes = draw(st.dictionaries(node, RELIABILITIES, min_size=1, max_size=4)) if failing_nodes else {}
    grouped = draw(st.integers(0, 2)) == 0 if grouped is None else grouped
    hazards = ["g0", "g1"][: draw(st.integers(1, 2)) * grouped]
    budget = max(most_parts - len(nodes) - len(hazards), 3)
    ends = draw(st.permutations(pairs))[: draw(st.integers(min(size, budget - 2), budget))]
    ends += draw(st.lists(st.tuples(node, node), max_size=4))
    if directed:
        ends = [pair[::-1] if draw(st.integers(0, 2)) == 0 else pair for pair in ends]
    sharing = draw(st.booleans()) if sharing is None else sharing
    ends = ends if sharing else ends[:budget]
    links = []
    for index, (source, target) in enumerate(ends):
        shares = index >= budget or (sharing and draw(st.integers(0, 2)) == 0)
        links.append(
            (source, target, f"c{draw(st.integers(0, min(index, budget - 1))) if shares else index}")
        )
    components = {name: draw(RELIABILITIES) for name in dict.fromkeys(name for _, _, name in links)}
    terminals = draw(st.permutations(range(size)))[: draw(st.integers(2, size)) if many_terminals else 2]
    case = Case(links, components, terminals, nodes, directed)
    return draw(_with_groups(case, hazards)) if grouped and links else case


@st.composite
def _with_groups(draw, case, hazards):
    """A link can name a second component only if that has the link's own probability."""

    def causes(others):
        return draw(
            st.lists(st.sampled_from([*hazards, *hazards, *others]), min_size=1, max_size=2, unique=True)
        )

    link_groups = {
        index: causes(name for name, value in case.components.items() if value == case.components[own])
        for index, (_, _, own) in enumerate(case.links)
        if index == 0 or draw(st.integers(0, 2)) == 0
    }
    linked = sorted({node for link in case.links for node in link[:2]})
    node_groups = {
        node: causes(case.components) for node in draw(st.sets(st.sampled_from(linked), max_size=2))
    }
    named = {name for names in (*link_groups.values(), *node_groups.values()) for name in names}
    groups = {name: draw(RELIABILITIES) for name in hazards if name in named}
    return replace(case, groups=groups, link_groups=link_groups, node_groups=node_groups)


def irreducible(
    random,
    many_terminals=False,
    failing_nodes=False,
    directed=False,
    sharing=False,
    grouped=False,
    values=None,
):
    """A network that the reductions cannot finish: K5 without two links, with the features asked for."""
    values = values or ["0.9", "0.5", "0.99", "0.7", "0.25", "0.999999"]
    names = random.sample(range(5), 5)
    ends = [(names[one], names[other]) for one, other in combinations(range(5), 2)]
    ends = [pair for index, pair in enumerate(ends) if index not in (0, 7)]
    links = [(*pair, f"c{index}") for index, pair in enumerate(ends)]
    if sharing:
        links[-1] = (*ends[-1], "c0")
    if directed:  # from the first node toward the second, so that each is of use, and with one cycle
        links = [(head, tail, name) if tail == names[1] else (tail, head, name) for tail, head, name in links]
        links += [(names[4], names[2], "back")]
    components = {name: random.choice(values) for *_, name in links}
    terminals = names[: random.randint(3, 5) if many_terminals else 2]
    nodes = {random.choice(names): random.choice(values)} if failing_nodes else {}
    case = Case(links, components, terminals, nodes, directed)
    if not grouped:
        return case
    link_groups = {index: ["g"] for index in random.sample(range(len(links)), 2)}
    node_groups = {random.choice(names[2:]): ["g"]} if random.random() < 0.5 else {}
    return replace(
        case, groups={"g": random.choice(values)}, link_groups=link_groups, node_groups=node_groups
    )


def any_case(most_parts=11, directed=False):
    kinds = st.tuples(st.booleans(), st.booleans(), st.booleans() if directed is None else st.just(directed))
    return kinds.flatmap(lambda kind: cases(*kind, most_parts=most_parts))


@st.composite
def with_sources(draw, cases):
    case = draw(cases)
    return replace(
        case,
        sources=draw(st.lists(st.sampled_from(sorted(case.graph())), min_size=1, max_size=3, unique=True)),
    )


def case_of(problem):
    """The product's own description of a problem, to be enumerated."""
    network = problem.network

    def exact(probability):
        return Fraction(probability.works) / (Fraction(probability.works) + Fraction(probability.fails))

    components = {index: exact(part.probability) for index, part in enumerate(network.components)}
    nodes = {index: exact(node.probability) for index, node in enumerate(network.nodes)}
    return Case(list(network.links), components, list(problem.terminals), nodes, network.directed)


two_terminal_cases = st.tuples(st.booleans(), st.booleans()).flatmap(lambda kind: cases(False, *kind))
