"""The network as the kernels see it, and the sizes that follow from it."""

from dataclasses import asdict, dataclass

from ooc_rel.engines.protocol import Design
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings

FINISH_LINKS = 12
WEIGHT_CLASSES = 5
BLOCK_BYTES = 1 << 18


@dataclass(frozen=True)
class TreeSetup:
    """Nodes 0 and 1 are the terminals. `ends` has two entries a link, the other lists one."""

    node_count: int
    ends: list[int]
    works: list[float]
    fails: list[float]
    siblings: list[int]  # the next link of the same component, in a ring
    origins: list[int]  # the link's index in the network
    shortcuts: list[str]

    @property
    def link_count(self) -> int:
        return len(self.works)

    @property
    def finish_links(self) -> int:
        return FINISH_LINKS if "finish" in self.shortcuts else 0

    @property
    def stream_count(self) -> int:
        return WEIGHT_CLASSES if "heavy_first" in self.shortcuts else 1

    @property
    def step_bytes(self) -> int:
        """A reduction removes a link and names at most three; a path has fewer links than there are nodes."""
        number = max(1, -(-self.link_count.bit_length() // 7))
        return self.link_count * (1 + 3 * number) + (self.node_count + 2) * number + 1

    def stack_rows(self, levels: int) -> int:
        """A level deepens the tree by one, and each step down removes a link."""
        return min(levels + self.finish_links, self.link_count) + 3


def design(problem: Problem, settings: Settings) -> Design:
    network = problem.network
    numbers = {terminal: number for number, terminal in enumerate(problem.terminals)}
    origins = [
        index
        for index, link in enumerate(network.links)
        if link.source != link.target and network.probability(link).works > 0
    ]
    links = [network.links[index] for index in origins]
    ends = [numbers.setdefault(node, len(numbers)) for link in links for node in (link.source, link.target)]
    siblings = list(range(len(links)))
    first_of_component: dict[int, int] = {}
    for index, link in enumerate(links):
        first = first_of_component.setdefault(link.component, index)
        siblings[index], siblings[first] = siblings[first], index
    works = [network.probability(link).works for link in links]
    fails = [network.probability(link).fails for link in links]
    setup = TreeSetup(len(numbers), ends, works, fails, siblings, origins, sorted(settings.shortcuts))
    return Design(asdict(setup))
