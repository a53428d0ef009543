"""Runs whole processes and measures them."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

ROOT = Path(__file__).resolve().parents[2]
Config = dict[str, Any]
FILES_VARIABLE = "OOC_REL_NETWORKS"  # names a folder that holds the published files, at any depth


def _percent(gap: float | None) -> str:
    return "over 100%" if gap is None or not gap < 1 else f"{100 * gap:.2g}%"


class Process(NamedTuple):
    output: str
    seconds: float
    peak_mib: float


class Run(NamedTuple):
    result: dict[str, Any]
    history: list[dict[str, float]]
    seconds: float
    peak_mib: float

    @property
    def records(self) -> int:
        return self.result["records"]

    @property
    def working_seconds(self) -> float:
        """Without start-up, reading and planning."""
        return self.history[-1]["seconds"] - self.history[0]["seconds"]

    @property
    def gap(self) -> str:
        return "exact" if self.result["status"] == "exact" else _percent(self.result["relative_gap"])


Timed = TypeVar("Timed", Process, Run)


def measure(*arguments: object, source: Path = ROOT) -> Process:
    """Run Python with these arguments, on the `ooc_rel` in `source`."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started = time.monotonic()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=output, stderr=log, cwd=source
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.monotonic() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if child.returncode:
            raise SystemExit(f"{arguments} ended with code {child.returncode}:\n{log.read()[-2000:]}")
        return Process(output.read(), seconds, usage.ru_maxrss / 1024)


def run_once(config: Config, source: Path = ROOT) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.yaml")
        path.write_text(json.dumps(config))
        process = measure("-m", "ooc_rel", "run", path, "--json", source=source)
        with open(Path(folder, "job.run", "history.csv")) as file:
            rows = [{key: float(cell or "nan") for key, cell in row.items()} for row in csv.DictReader(file)]
    return Run(json.loads(process.output), rows, process.seconds, process.peak_mib)


def planned(config: Config) -> dict[str, float]:
    """The estimate that `plan` gives."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.yaml")
        path.write_text(json.dumps(config))
        return json.loads(measure("-m", "ooc_rel", "plan", path, "--json").output)["estimate"]


def median_run(runs: Sequence[Timed]) -> Timed:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def run(config: Config, repeats: int = 1) -> Run:
    """The median run by time."""
    return median_run([run_once(config) for _ in range(repeats)])


def generated(family: str, size: object, last_node: int, **more: Any) -> Config:
    return {
        "network": {"generate": {family: size}, "edge_reliability": 0.9},
        "terminals": [0, last_node],
    } | more


def listed(graph: Any, terminals: object, folder: str, **more: Any) -> Config:
    """A config for a networkx graph, which is saved in `folder`."""
    path = Path(folder, "links.txt")
    path.write_text("".join(f"{source} {target}\n" for source, target in graph.edges))
    network = {"file": str(path), "edge_reliability": 0.9, "directed": graph.is_directed()}
    return {"network": network, "terminals": terminals} | more


def given(name: str) -> str:
    """The path of a file that is not part of this project."""
    folder = os.environ.get(FILES_VARIABLE)
    if (path := folder and next(Path(folder).resolve().rglob(name), None)) in (None, ""):
        raise SystemExit(f"This table needs {name}. Set {FILES_VARIABLE} to a folder that holds it.")
    return str(path)


def published(name: str, reliability: float) -> Config:
    """The `network` section for such a file."""
    return {"file": given(name), "edge_reliability": reliability}


def grid(width: int, length: int, **more: Any) -> Config:
    return generated("grid", [width, length], width * length - 1, **more)


def _cell(value: object) -> str:
    if isinstance(value, float) and value < 100:
        return f"{value:.3g}"
    return f"{value:,.0f}" if isinstance(value, int | float) else str(value)


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in (titles, ["---"] * len(titles), *rows))
