"""The gobien-dotson engine beside the paper of Lê, Walter and Weidendorfer."""

import statistics
from typing import Any

import yaml

from ooc_rel.engines.gobien_dotson.setup import SHORTCUTS
from scripts.benchmark.harness import ROOT, Config, grid, measure, run, table

# Seconds, and the tasks and megabytes of the last level, as published for networks 1 to 9.
PUBLISHED = [
    (0.41, 1464, 0.14),
    (0.26, 282, 0.01),
    (8.0, 121_622, 5.55),
    (7.68, 97_036, 7.26),
    (180.0, 2_631_226, 183.78),
    (27_828.0, 272_012_633, 21_924.28),
    (49.16, 697_592, 54.1),
    (5004.0, 53_184_683, 4899.35),
    (6876.0, 50_958_418, 9011.64),
]


def _square(**more: Any) -> Config:
    return grid(6, 6, engine="gobien-dotson", **more)


def paper() -> str:
    rows = []
    for path, published in zip(sorted((ROOT / "configs/paper").glob("*.yaml")), PUBLISHED, strict=True):
        ours = run(yaml.safe_load(path.read_text()))
        level = ours.result["peak_level_records"], ours.result["peak_level_bytes"] / 1e6
        rows.append((path.stem, ours.gap, ours.seconds, *level, *published))
    titles = ("Seconds", "Tasks in a level", "MB in a level")
    return table(("Network", "Gap", *titles, *(f"Paper: {title}" for title in titles)), rows)


def plain() -> str:
    rows = []
    for levels, workers in ((9, 2), (12, 1), (12, 2), (15, 2)):
        resources = {"memory": "384MiB", "workers": workers}
        ours = run(_square(gobien_dotson={"plain": True}, stop={"levels": levels}, resources=resources))
        tasks, size = ours.result["peak_level_records"], ours.result["peak_level_bytes"]
        rate = ours.records / ours.working_seconds
        rows.append((ours.result["levels"], workers, tasks, rate, size / tasks, ours.peak_mib))
    return table(
        ("Levels", "Workers", "Tasks in a level", "Tasks a second", "Bytes a task", "Peak MiB"), rows
    )


def shortcuts() -> str:
    rows = []
    for skipped in ([], *([name] for name in SHORTCUTS)):
        choice = {"skip": skipped}
        exact = run(_square(gobien_dotson=choice))
        bounded = run(_square(gobien_dotson=choice, stop={"relative_gap": 1e-4}))
        name = "".join(skipped) or "none"
        rows.append((name, bounded.records, exact.records, exact.seconds))
    return table(("Shortcuts skipped", "Tasks to 0.01%", "Tasks to exact", "Seconds to exact"), rows)


def tiny() -> str:
    rows = []
    for engine in ("gobien-dotson", "obdd-h"):
        pairs = [(run(grid(4, 4, engine=engine)), measure("-c", "import numba")) for _ in range(7)]
        ours, bare = (statistics.median(own.seconds for own in side) for side in zip(*pairs, strict=True))
        rows.append((engine, ours, bare, ours / bare, pairs[0][0].peak_mib))
    return table(
        ("Engine", "Seconds", "`import numba`", "Ratio", "Peak MiB"), [*rows, ("Target", "", "", 1.5, "")]
    )
