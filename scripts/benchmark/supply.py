"""Every node and every pair, beside a loop of two-terminal jobs."""

import json
import math
import random
import tempfile
from pathlib import Path

import networkx as nx

from scripts.benchmark.harness import Config, grid, listed, measure, published, run, table

_TO_A_PERCENT = {"relative_gap": 0.01, "node_gap": 0.01, "time": 60}
_PUBLISHED = (
    ("pegase1354", "pglib_opf_case1354_pegase.m", 0.99),
    ("Net6", "Net6.inp", 0.99),
    ("pegase9241", "pglib_opf_case9241_pegase.m", 0.99),
    ("BWSN 2", "BWSN_Network_2.inp", 0.999),
)


def _beside_loop(name: str, config: Config) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "job.yaml")).write_text(json.dumps(config))
        rows, together, alone = json.loads(measure("-m", "scripts.benchmark.node_loop", path).output)
    whole = run(config)
    gap = "exact" if whole.result["status"] == "exact" else f"{100 * whole.result['node_gap']:.2g}%"
    return name, rows, gap, whole.seconds, whole.peak_mib, together, rows * alone, rows * alone / together


def beside_loop() -> str:
    each = {"sources": "auto", "terminals": "each", "stop": _TO_A_PERCENT}
    rows = [
        _beside_loop(name, {"network": published(file, reliability)} | each)
        for name, file, reliability in _PUBLISHED
    ]
    rows.append(
        _beside_loop("Cogentco, pairs", {"network": published("Cogentco.gml", 0.99), "terminals": "pairs"})
    )
    titles = ("Network", "Rows", "Worst gap", "Seconds", "MiB", "Solving alone", "The loop", "Ratio")
    return table(titles, rows)


def grids() -> str:
    rows = []
    for side, repeats in ((11, 3), (13, 1)):
        job = grid(side, side, resources={"memory": "384MiB"})
        pair, each = (
            run(job | {"engine": "obdd-h"}, repeats),
            run(job | {"terminals": "each", "sources": [0]}, repeats),
        )
        rows.append((f"{side}x{side}", each.gap, each.seconds, each.seconds / pair.seconds, each.peak_mib))
    return table(("Grid", "Gap", "Seconds", "Ratio to one pair", "MiB"), rows)


def looped_mains(links: int) -> nx.Graph:
    """Made-up water mains: a random spanning tree of a street grid, and two fifths of the other streets."""
    side, draws = round((links / 1.4) ** 0.5), random.Random(1)
    streets = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    nx.set_edge_attributes(streets, {street: draws.random() for street in streets.edges}, "weight")
    mains = nx.Graph(nx.minimum_spanning_edges(streets, data=False))
    mains.add_edges_from(
        [street for street in streets.edges if not mains.has_edge(*street) and draws.random() < 0.4]
    )
    return mains


def road_grid(links: int) -> nx.Graph:
    side = round((links / 2) ** 0.5)
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


def growth() -> str:
    rows = []
    for name, network, in_corner in (
        ("Looped mains", looped_mains, True),
        ("Looped mains", looped_mains, False),
        ("Road grid", road_grid, True),
        ("Road grid", road_grid, False),
    ):
        runs = []
        for links in (10_000, 100_000):
            graph = network(links)
            side = math.isqrt(len(graph))
            with tempfile.TemporaryDirectory() as folder:
                job = listed(graph, "each", folder, stop=_TO_A_PERCENT | {"time": 300})
                job["network"]["edge_reliability"] = 0.999
                runs.append(run(job | {"sources": [0 if in_corner else side // 2 * (side + 1)]}, repeats=3))
            assert runs[-1].result["status"] in ("converged", "exact")
        small, large = (own.seconds for own in runs)
        rows.append(
            (name, "corner" if in_corner else "middle", small, large, large / small, runs[1].peak_mib)
        )
    titles = ("Network", "Source", "10,000 links, s", "100,000 links, s", "Ratio", "Peak MiB")
    return table(titles, [*rows, ("Target", "", "", "", 15, "")])
