"""Holds forecasts to real runs. None of these networks was used to fit the forecast's constants."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx

from ooc_rel.errors import OocRelError
from ooc_rel.model.forecast import durations_text, sizes_text
from ooc_rel.model.quantities import duration_text, size_text
from ooc_rel.report.forecast import forecast_of
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.workdir import Workdir
from scripts.benchmark.harness import ROOT, listed, table

_FIRST_RUN, _PATIENCE = 60, 600  # seconds
_GOAL_BEYOND = 1.4  # the goal is the gap after the first run, over this
_LOOKS_A_SECOND = 5


def _jobs() -> Iterator[tuple[str, str, Any, float]]:
    """The engine, a name, the graph and its links' reliability."""
    small_world = nx.connected_watts_strogatz_graph
    yield "gobien-dotson", "8x14 grid", nx.grid_2d_graph(8, 14), 0.9
    yield "gobien-dotson", "3-regular, 140 nodes", nx.random_regular_graph(3, 140, 21), 0.92
    yield "gobien-dotson", "Small-world, 120 nodes", small_world(120, 4, 0.25, seed=21), 0.87
    yield "obdd-h", "15x22 grid", nx.grid_2d_graph(15, 22), 0.9
    yield "obdd-h", "3x4x32 lattice", nx.grid_graph([3, 4, 32]), 0.9
    yield "obdd-h", "10x80 king's graph", nx.strong_product(nx.path_graph(10), nx.path_graph(80)), 0.6
    yield "sandwich", "33x36 grid", nx.grid_2d_graph(33, 36), 0.74
    yield "sandwich", "Small-world, 450 nodes", small_world(450, 4, 0.12, seed=21), 0.84


class _Watched:
    """Runs a job, and keeps what `status` would have read at each moment, and the workdir's largest size."""

    def __init__(self, config: Path) -> None:
        self._config, self._workdir = config, Workdir(config.with_suffix(".run"))
        self.seen: list[tuple[float, Checkpoint]] = []
        self.most_bytes, self._seconds = 0, 0.0

    def run(self, *settings: str) -> dict[str, Any]:
        command = [sys.executable, "-m", "ooc_rel", "run", str(self._config), "--json"]
        command += [f"--set={setting}" for setting in settings]
        began = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=ROOT) as job:
            while job.poll() is None:
                time.sleep(1 / _LOOKS_A_SECOND)
                with suppress(OocRelError):  # it has not begun, or has just deleted a file
                    self.most_bytes = max(self.most_bytes, self._workdir.size())
                    if not self._seconds:
                        self.seen.append((time.monotonic() - began, self._workdir.read_checkpoint()))
            result = json.loads(job.communicate()[0])
        self._seconds = result["seconds"]
        return result

    def at(self, seconds: float) -> Checkpoint:
        return [checkpoint for moment, checkpoint in self.seen if moment <= seconds][-1]


def _row(engine: str, name: str, graph: Any, reliability: float, folder: str) -> tuple[object, ...]:
    graph = nx.convert_node_labels_to_integers(graph)
    hops = nx.single_source_shortest_path_length(graph, 0)
    job = listed(graph, [0, max(hops, key=hops.get)], folder, engine=engine)
    job["network"]["edge_reliability"] = reliability
    (config := Path(folder, "job.yaml")).write_text(json.dumps(job))
    watched, goal = _Watched(config), None
    if engine == "obdd-h":
        result = watched.run(f"stop.time={_PATIENCE}")
    else:
        first = watched.run("stop.relative_gap=1e-9", f"stop.time={_FIRST_RUN}")
        goal = float(f"{first['relative_gap'] / _GOAL_BEYOND:.2g}")
        result = watched.run(f"stop.relative_gap={goal}", f"stop.time={_PATIENCE}")
    early = watched.at(result["seconds"] / 10)
    early.outlook.stop = replace(early.outlook.stop, relative_gap=goal)
    forecast, left = forecast_of(early, Ending("running", None)), result["seconds"] - early.seconds
    title = engine, f"{name} at {reliability}", f"{100 * goal:.2g}%" if goal else "exact"
    if result["status"] == "stopped":
        return *title, f"over {duration_text(left)}", "", "", "", "", "not finished"
    if not (forecast and (seconds := forecast["seconds"]) and (disk := forecast["disk_bytes"])):
        return *title, duration_text(left), "none", size_text(watched.most_bytes), "none", "", "no"
    ranges = (seconds, left), (disk, watched.most_bytes)
    holds = all(ends["lower"] <= truth <= ends["upper"] for ends, truth in ranges)
    span = max(ends["upper"] / ends["lower"] for ends, _ in ranges)
    costs = duration_text(left), durations_text(seconds), size_text(watched.most_bytes), sizes_text(disk)
    return *title, *costs, span, "yes" if holds else "no"


def against_real_runs() -> str:
    rows = []
    for job in _jobs():
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_row(*job, folder))
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return table(
        ("Engine", "Network", "Goal", "Time left", "Forecast", "Disk", "Forecast", "Span", "Both held"), rows
    )
