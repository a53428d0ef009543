"""Finds what is cut off from a directed graph's root when some of its vertices are removed."""

from collections.abc import Collection, Sequence

Arcs = Sequence[Sequence[int]]  # the other ends of each vertex's arcs


def _depth_first(successors: Arcs, root: int) -> dict[int, int]:
    """The parent of each vertex that the root reaches, in preorder."""
    parents: dict[int, int] = {}
    stack = [(root, root)]
    while stack:
        vertex, parent = stack.pop()
        if vertex not in parents:
            parents[vertex] = parent
            stack += [(head, vertex) for head in successors[vertex] if head not in parents]
    return parents


def _immediate_dominators(successors: Arcs, predecessors: Arcs, root: int) -> dict[int, int]:
    """By the semi-NCA algorithm, in preorder. NetworkX's takes quadratic time on a long ring."""
    tree = _depth_first(successors, root)
    vertices = list(tree)
    numbers = {vertex: number for number, vertex in enumerate(vertices)}
    parents = [numbers[parent] for parent in tree.values()]
    ancestors, semi = parents.copy(), list(range(len(tree)))
    least = semi.copy()  # the least semidominator on the way to the ancestor

    def least_above(number: int, done_after: int) -> int:
        path = [number]
        while ancestors[path[-1]] > done_after:
            path.append(ancestors[path[-1]])
        for own in reversed(path[:-1]):  # path compression
            least[own], ancestors[own] = min(least[own], least[ancestors[own]]), ancestors[ancestors[own]]
        return least[number]

    for number in range(len(tree) - 1, 0, -1):
        tails = (numbers[tail] for tail in predecessors[vertices[number]] if tail in numbers)
        semi[number] = least[number] = min(least_above(tail, number) for tail in tails)
    for number in range(1, len(tree)):
        while parents[number] > semi[number]:
            parents[number] = parents[parents[number]]
    return {vertex: vertices[parent] for vertex, parent in zip(vertices, parents, strict=True)}


class DominatorTree:
    """A vertex dominates those that the root can reach only through it.

    `children` has the vertices that the root reaches, each before those that it dominates.
    """

    def __init__(self, successors: Arcs, root: int) -> None:
        self._successors, self._predecessors = successors, [list[int]() for _ in successors]
        for tail, heads in enumerate(successors):
            for head in heads:
                self._predecessors[head].append(tail)
        self._parents = _immediate_dominators(successors, self._predecessors, root)
        self.children: dict[int, list[int]] = {vertex: [] for vertex in self._parents}
        for vertex, parent in self._parents.items():
            if vertex != root:
                self.children[parent].append(vertex)
        self._hops, queue = {root: 0}, [root]
        for tail in queue:  # which grows on the way
            for head in successors[tail]:
                if head not in self._hops:
                    self._hops[head] = self._hops[tail] + 1
                    queue.append(head)

    def cut_off_by(self, vertices: Collection[int]) -> tuple[set[int], list[int]]:
        """The others that the root then loses: single vertices, and the tops of whole subtrees."""
        if not (removed := {vertex for vertex in vertices if vertex in self._hops}):
            return set(), []
        entry = min(removed, key=self._hops.__getitem__)
        between = {entry}
        for vertex in removed:
            while vertex not in between:
                if self._hops[vertex] <= self._hops[entry]:  # the entry does not dominate it
                    return self._search(removed, self._hops[entry]), []
                between.add(vertex)
                vertex = self._parents[vertex]
        below = [child for vertex in between for child in self.children[vertex] if child not in between]
        return between - removed, below

    def _search(self, removed: set[int], safe_hops: int) -> set[int]:
        """Looks back from each successor of what is lost, for a vertex too near to the root to be lost."""
        lost, kept, queue = set(removed), set[int](), list(removed)
        for start in (head for tail in queue for head in self._successors[tail]):
            if start in lost:
                continue
            seen, behind = {start}, [start]
            for vertex in behind:
                if vertex in kept or self._hops[vertex] <= safe_hops:
                    kept.add(start)
                    break
                tails = {tail for tail in self._predecessors[vertex] if tail in self._hops} - lost - seen
                seen |= tails
                behind += tails
            else:
                lost |= seen
                queue += seen
        return lost - removed
