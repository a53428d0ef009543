"""Graphillion on a grid in row order: `SIDE two` or `SIDE all`. Prints the unreliability and its seconds."""

import sys
import time

from graphillion import GraphSet


def main(side: int, kind: str) -> None:
    nodes, links = range(side * side), []
    for node in nodes:
        links += [(node, node + 1)] if (node + 1) % side else []
        links += [(node, node + side)] if node + side in nodes else []
    started = time.monotonic()
    GraphSet.set_universe(links, traversal="as-is")
    terminals = list(nodes) if kind == "all" else [nodes[0], nodes[-1]]
    print(1 - GraphSet.reliability(dict.fromkeys(links, 0.9), terminals), time.monotonic() - started)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
