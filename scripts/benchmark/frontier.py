"""The exact frontier engines: beside Graphillion, out of core, and on long networks."""

import json
import math

import numpy as np

from scripts.benchmark.harness import generated, grid, measure, planned, run, run_once, table

# The reliability of a link, the side of the grid, the workers and the runs.
_OUT_OF_CORE = (
    *((0.9, 13, 1, 3), (0.9, 13, 2, 3), (0.9, 14, 2, 3), (0.9, 15, 2, 3), (0.9, 16, 1, 3), (0.9, 16, 2, 3)),
    *((0.9, 17, 2, 1), (0.9, 18, 2, 1), (0.5, 13, 2, 3), (0.5, 14, 2, 3), (0.5, 15, 2, 1)),
)


def graphillion() -> str:
    rows = []
    for side, kind in ((11, "two"), (13, "all")):
        config = grid(side, side, engine="obdd-h") | ({"terminals": "all"} if kind == "all" else {})
        figures = []
        for _ in range(3):
            ours, theirs = run_once(config), measure("-m", "scripts.benchmark.graphillion_grid", side, kind)
            alone = float(measure("-m", "scripts.benchmark.solve_alone", json.dumps(config)).output)
            answer, seconds = map(float, theirs.output.split())
            assert math.isclose(ours.result["unreliability"]["lower"], answer, rel_tol=1e-9)
            figures.append((alone, seconds, ours.seconds, theirs.seconds, ours.peak_mib, theirs.peak_mib))
        medians = np.median(figures, axis=0).reshape(-1, 2).tolist()
        for what, (own, other) in zip(("The solve, s", "The process, s", "Peak MiB"), medians, strict=True):
            rows.append((f"{side}x{side}, {kind}", what, own, other, other / own))
    return table(("Grid, terminals", "Figure", "`obdd-h`", "Graphillion", "Ratio"), rows)


def out_of_core() -> str:
    rows = []
    for reliability, side, workers, repeats in _OUT_OF_CORE:
        config = grid(side, side, engine="obdd-h", resources={"memory": "384MiB", "workers": workers})
        config["network"]["edge_reliability"] = reliability
        foreseen, ours = planned(config), run(config, repeats)
        assert ours.gap == "exact"
        measured = ours.records, ours.seconds, 1e9 * ours.working_seconds / ours.records, ours.peak_mib
        disk = ours.result["peak_level_bytes"] / 2**20
        ratios = foreseen["records"] / ours.records, foreseen["seconds"] / ours.seconds
        rows.append((f"{side}x{side}", reliability, workers, *measured, disk, *ratios))
    titles = (
        "Grid",
        "Links work",
        "Workers",
        "States",
        "Seconds",
        "ns a state",
        "Peak MiB",
        "MiB in a level",
    )
    return table((*titles, "`plan`: states", "`plan`: time"), rows)


def long_networks() -> str:
    rows = []
    for family, width in (("grid", 3), ("band", 7)):
        for length in (1000, 10_000):
            last_node = (width if family == "grid" else 1) * length - 1
            ours = run(generated(family, [width, length], last_node, engine="obdd-h"), repeats=3)
            rows.append((f"{family} {width}x{length:,}", ours.records, ours.seconds, ours.peak_mib))
    return table(("Network", "States", "Seconds", "Peak MiB"), rows)
