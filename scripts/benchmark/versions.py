"""Times the first run with an empty kernel cache, and compares this checkout with another commit."""

import os
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import networkx as nx
import yaml

from scripts.benchmark import infrastructure
from scripts.benchmark.harness import ROOT, Config, grid, listed, measure, median_run, run_once, table

_BACKBONE = {"network": {"file": str(ROOT / "configs/germany50.csv")}, "terminals": [9, 3]}
_FIRST_RUNS, _PAIRS = 3, 7


@contextmanager
def _fresh_copy(commit: str | None) -> Iterator[Path]:
    """The package at a commit, or as it stands, with no compiled kernel anywhere."""
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "ooc_rel"], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        else:
            shutil.copytree(
                ROOT / "ooc_rel", Path(folder, "ooc_rel"), ignore=shutil.ignore_patterns("__pycache__")
            )
        measure("-m", "compileall", "-q", folder)  # as pip does
        with mock.patch.dict(os.environ, XDG_CACHE_HOME=folder, NUMBA_CACHE_DIR=""):
            yield Path(folder)


@contextmanager
def _cores(count: int) -> Iterator[None]:
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, every)


def _solve_backbone(source: Path) -> float:
    return run_once(_BACKBONE, source).seconds


def _compile(source: Path) -> float:
    return measure("-m", "ooc_rel", "compile", source=source).seconds


def _first_runs(*commits: str | None) -> Iterator[tuple[str, int, list[float]]]:
    """Each job's name, its cores, and its median seconds at each commit. The commits take turns."""
    for name, job, cores in (
        ("`auto` on germany50", _solve_backbone, 2),
        ("The same", _solve_backbone, 1),
        ("`compile`", _compile, 2),
    ):
        seconds: dict[str | None, list[float]] = {commit: [] for commit in commits}
        for commit in commits * _FIRST_RUNS:
            with _cores(cores), _fresh_copy(commit) as source:
                seconds[commit].append(job(source))
        yield name, cores, [statistics.median(runs) for runs in seconds.values()]


def first_run() -> str:
    rows = ((name, cores, seconds) for name, cores, (seconds,) in _first_runs(None))
    return table(("With an empty cache", "Cores", "Seconds"), rows)


def first_run_beside(commit: str) -> str:
    rows = (
        (name, cores, ours, theirs, ours / theirs)
        for name, cores, (ours, theirs) in _first_runs(None, commit)
    )
    return table(("With an empty cache", "Cores", "Seconds", commit, "Ratio"), rows)


def _jobs(folder: str) -> Iterator[tuple[str, Config]]:
    small_world, gap = nx.connected_watts_strogatz_graph(1000, 4, 0.1, seed=3), {"relative_gap": 0.001}
    yield "3x3 grid", grid(3, 3, engine="obdd-h")
    yield "3x3 grid, gobien-dotson", grid(3, 3, engine="gobien-dotson")
    yield "11x11 grid", grid(11, 11, engine="obdd-h")
    yield "13x13 grid, out of core", grid(13, 13, engine="obdd-h")
    yield "13x13 grid, all terminals, omdd-h", grid(13, 13, engine="omdd-h", terminals="all")
    yield "3x10,000 grid", grid(3, 10_000, engine="obdd-h")
    directed = grid(18, 18, engine="obdd-a")
    directed["network"]["directed"] = True
    yield "18x18 directed grid", directed
    yield "11x11 grid, importance", grid(11, 11, analysis={"importance": True})
    yield "6x6 grid, hops", grid(6, 6, analysis={"expected_hops": True})
    yield (
        "Network 9 of the paper, to 1%",
        yaml.safe_load((ROOT / "configs/paper/9-k4-ladder-20.yaml").read_text()),
    )
    yield "30x30 grid, to 0.1%", grid(30, 30, stop=gap)
    yield (
        "Small-world, farthest pair, to 1%",
        listed(small_world, [0, 500], folder, stop={"relative_gap": 0.01}),
    )
    everyone = listed(small_world, "all", folder, stop=gap)
    everyone["network"]["edge_reliability"] = 0.99
    yield "Small-world, all terminals, to 0.1%", everyone
    yield "12x12 grid, every node", grid(12, 12, terminals="each", sources=[0])
    yield "24x24 grid, every node to 1%", grid(24, 24, terminals="each", sources=[0], stop={"node_gap": 0.01})
    yield "7x7 grid, all pairs", grid(7, 7, terminals="pairs")
    poor = grid(30, 30, stop={"estimate_gap": 0.02})
    poor["network"]["edge_reliability"] = 0.6
    yield "30x30 grid, an estimate to 2%", poor
    long_path = nx.path_graph(100_000)
    yield "A table of 100,000 links", listed(long_path, [0, 1], folder)


def speed_beside(commit: str) -> str:
    """Each job runs once unmeasured, to compile, and then in pairs that take turns in going first."""
    rows = []
    with _fresh_copy(None) as ours, _fresh_copy(commit) as theirs, tempfile.TemporaryDirectory() as folder:
        for name, config in _jobs(folder):
            results = [run_once(config, source).result for source in (ours, theirs)]
            seconds: dict[Path, list[float]] = {ours: [], theirs: []}
            for pair in range(_PAIRS):
                for source in (theirs, ours) if pair % 2 else (ours, theirs):
                    seconds[source].append(run_once(config, source).seconds)
            ratio = statistics.median(one / other for one, other in zip(*seconds.values(), strict=True))
            is_same = all(results[0][field] == results[1][field] for field in ("unreliability", "records"))
            rows.append((name, *map(statistics.median, seconds.values()), ratio, "yes" if is_same else "no"))
    return table(("Job", "Seconds", commit, "Median ratio", "Same bounds and records"), rows)


def _medians_beside(commit: str, jobs: Iterable[tuple[str, Config]]) -> str:
    """Three runs of each job, in turn with the commit's. One that is stopped counts as it ran."""
    rows = []
    with _fresh_copy(None) as ours, _fresh_copy(commit) as theirs:
        for source in (ours, theirs):
            _compile(source)
        for name, config in jobs:
            runs = [[run_once(config, source) for source in (ours, theirs)] for _ in range(3)]
            own, other = map(median_run, zip(*runs, strict=True))
            rows.append((name, own.seconds, own.gap, other.seconds, other.gap, other.seconds / own.seconds))
    mean = ("Geometric mean", "", "", "", "", statistics.geometric_mean(row[-1] for row in rows))
    return table(("Job", "Seconds", "Gap", commit, "Gap", "Speed-up"), [*rows, mean])


def infrastructure_beside(commit: str) -> str:
    return _medians_beside(commit, infrastructure.jobs())


def out_of_core_beside(commit: str) -> str:
    return _medians_beside(
        commit, [("16x16 grid", grid(16, 16, engine="obdd-h", resources={"memory": "384MiB"}))]
    )
