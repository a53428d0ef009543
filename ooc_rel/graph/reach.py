"""Which nodes a search can get to."""

from collections import defaultdict
from collections.abc import Iterable


def reached(starts: Iterable[int], arcs: Iterable[tuple[int, int]]) -> set[int]:
    onward: dict[int, list[int]] = defaultdict(list)
    for tail, head in arcs:
        onward[tail].append(head)
    found = set(starts)
    waiting = list(found)
    while waiting:
        fresh = set(onward[waiting.pop()]) - found
        found |= fresh
        waiting += fresh
    return found
