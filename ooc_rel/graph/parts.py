"""The things that fail independently: nodes, components, and the combinations that reductions make."""

import math
from collections import Counter
from fractions import Fraction

from ooc_rel.model.probability import BROKEN, PERFECT, Probability
from ooc_rel.model.problem import Network

# Both answers are sums of products with one factor from each part. So a combination that is off by a
# relative error moves them by no more than that, and errors add up without ever compounding.
_ROUNDINGS_A_COMBINATION = 20


def _normalised(works: float, fails: float) -> Probability:
    total = works + fails
    return Probability(works / total, fails / total) if total else BROKEN


class Parts:
    """Numbers nodes by name, then components by their links, so that the order of rows leaves no trace.

    `factor` is the part that must work whatever else does.
    """

    def __init__(self, network: Network) -> None:
        self.nodes = sorted(range(len(network.nodes)), key=lambda node: network.nodes[node].name)
        self.of_node = {node: part for part, node in enumerate(self.nodes)}
        places: dict[int, list[list[int]]] = {}
        for source, target, component in network.links:
            ends = [self.of_node[source], self.of_node[target]]
            places.setdefault(component, []).append(ends if network.directed else sorted(ends))
        components = sorted(places, key=lambda key: (min(places[key]), network.components[key].probability))
        self.of_component = {component: part for part, component in enumerate(components, len(self.nodes))}
        self._chances = [network.nodes[node].probability for node in self.nodes]
        self._chances += [network.components[component].probability for component in components]
        self.factor = PERFECT
        self.steps = Counter[str]()
        self.roundings = len(self._chances)

    def __getitem__(self, part: int) -> Probability:
        return self._chances[part]

    def _combined(self, works: float, fails: float) -> int:
        self.roundings += _ROUNDINGS_A_COMBINATION
        self._chances.append(_normalised(works, fails))
        return len(self._chances) - 1

    def in_series(self, first: int, node: int, second: int) -> int:
        self.steps["series"] += 1
        return self._combined(*self[first].in_series(self[node]).in_series(self[second]))

    def in_parallel(self, first: int, second: int) -> int:
        self.steps["parallel"] += 1
        return self._combined(*self[first].in_parallel(self[second]))

    def round_terminal(self, first: int, second: int) -> int:
        """The two links of a terminal between terminals. One must work; given that, both join the others."""
        self.steps["degree_2"] += 1
        one, other = self[first], self[second]
        self.require(self._combined(*one.in_parallel(other)))
        return self._combined(one.works * other.works, one.works * other.fails + one.fails * other.works)

    def star_for(self, *sides: int) -> tuple[int, ...]:
        """A failing centre and three spokes that connect a triangle's corners just as its sides do.

        Each spoke leads to the corner opposite its side (Rosenthal and Frisque). Empty if the centre would
        need a reliability above 1. Rationals keep the centre's chance of failing free of cancellation.
        """
        a, b, c = (
            Fraction(works) / (Fraction(works) + Fraction(fails))
            for works, fails in map(self.__getitem__, sides)
        )
        everything = a * b + a * c + b * c - 2 * a * b * c
        pairs = [x + (1 - x) * y * z for x, y, z in ((a, b, c), (b, a, c), (c, a, b))]
        if not everything or (centre := math.prod(pairs) / everything**2) > 1:
            return ()
        self.steps["delta_star"] += 1
        chances = (centre, *(everything / pair for pair in pairs))
        return tuple(self._combined(float(chance), float(1 - chance)) for chance in chances)

    def require(self, part: int) -> None:
        """Move a part that success cannot do without into the factor. From then on it counts as perfect."""
        if self[part].fails > 0:
            self.roundings += _ROUNDINGS_A_COMBINATION
            self.factor = _normalised(*self.factor.in_series(self[part]))
            self._chances[part] = PERFECT

    def doom(self) -> None:
        self.factor = BROKEN
