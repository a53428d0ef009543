"""The exact frontier engines: beside Graphillion, out of core, and on long networks."""

import math

from scripts.benchmark.harness import generated, grid, measure, run, table


def graphillion() -> str:
    rows = []
    for side, kind in ((11, "two"), (13, "all")):
        config = grid(side, side, engine="obdd-h") | ({"terminals": "all"} if kind == "all" else {})
        ours = run(config, repeats=5)
        theirs = measure("-m", "scripts.benchmark.graphillion_grid", side, kind)
        assert math.isclose(ours.result["unreliability"]["lower"], float(theirs.output), rel_tol=1e-9)
        times = ours.seconds, theirs.seconds, theirs.seconds / ours.seconds
        peaks = ours.peak_mib, theirs.peak_mib, theirs.peak_mib / ours.peak_mib
        rows.append((f"{side}x{side}, {kind}", *times, *peaks))
    return table(
        ("Grid, terminals", "Seconds", "Graphillion", "Ratio", "Peak MiB", "Graphillion", "Ratio"), rows
    )


def out_of_core() -> str:
    rows = []
    for side, workers, repeats in ((11, 1, 5), (13, 1, 3), (13, 2, 3), (14, 2, 1), (15, 2, 1)):
        ours = run(
            grid(side, side, engine="obdd-h", resources={"memory": "384MiB", "workers": workers}), repeats
        )
        cost = 1e9 * ours.working_seconds / ours.records
        disk = ours.result["peak_level_bytes"] / 2**20
        rows.append((f"{side}x{side}", workers, ours.records, ours.seconds, cost, ours.peak_mib, disk))
    return table(("Grid", "Workers", "States", "Seconds", "ns a state", "Peak MiB", "MiB in a level"), rows)


def long_networks() -> str:
    rows = []
    for family, width in (("grid", 3), ("band", 7)):
        for length in (1000, 10_000):
            last_node = (width if family == "grid" else 1) * length - 1
            ours = run(generated(family, [width, length], last_node, engine="obdd-h"), repeats=3)
            rows.append((f"{family} {width}x{length:,}", ours.records, ours.seconds, ours.peak_mib))
    return table(("Network", "States", "Seconds", "Peak MiB"), rows)
