"""Awkward networks with every analysis, under tight limits: are they kept, and does a signal end a run?"""

import json
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from scripts.benchmark.harness import ROOT, Config, table

_SECONDS, _MEBIBYTES = 8, 384
_MOST_LATE, _MOST_AFTER_SIGNAL = 2.0, 3.0
_SIGNAL_MOMENTS = 0.1, 0.3, 0.5, 0.7, 0.9  # as shares of the whole run
# The command line, which then says how many threads and children it has left.
_PROGRAM = """
import atexit, psutil, sys
from ooc_rel.cli import program
own = psutil.Process()
atexit.register(lambda: print(own.num_threads() - 1 + len(own.children()), file=sys.stderr))
program()
"""


class Shape(NamedTuple):
    rows: Iterator[tuple[object, ...]]
    terminals: object
    keys: Config


def _path(links: int) -> Shape:
    rows = ((node, node + 1) for node in range(links))
    return Shape(rows, [0, links], {"edge_failure": 1e-7, "node_failure": 1e-7})


def _star(links: int) -> Shape:
    return Shape(((0, leaf + 1) for leaf in range(links)), "all", {"edge_failure": 1e-7})


def _grid_links(width: int, length: int) -> Iterator[tuple[int, int]]:
    for node in range(width * length):
        yield from [(node, node + 1)] * (node % width < width - 1)
        yield from [(node, node + width)] * (node // width < length - 1)


def _ladder(links: int) -> Shape:
    rungs = 2 * links // 5
    return Shape(_grid_links(2, rungs), [0, 2 * rungs - 1], {"edge_failure": 1e-4})


def _dense(links: int) -> Shape:
    return Shape(combinations(range(math.isqrt(2 * links)), 2), [0, 1], {"edge_failure": 0.4})


def _groups(links: int) -> Shape:
    """A square grid in which each link is in two groups, scattered at random."""
    side, draws = math.isqrt(links // 2), random.Random(1)
    rows = (
        (*ends, f"g{draws.randrange(links // 10)};g{draws.randrange(links // 10)}")
        for ends in _grid_links(side, side)
    )
    return Shape(rows, [0, side * side - 1], {"edge_failure": 1e-3})


SHAPES: dict[str, Callable[[int], Shape]] = {
    "path of failing nodes": _path,
    "star": _star,
    "ladder": _ladder,
    "dense": _dense,
    "many groups": _groups,
}


def write_job(shape: Shape, folder: Path) -> Path:
    with open(folder / "links.csv", "w") as file:
        file.write("source,target,component\n")
        file.writelines(",".join(map(str, (*row, "")[:3])) + "\n" for row in shape.rows)
    lists = {"min_paths": 10, "min_cuts": 10, "expected_hops": shape.terminals != "all"}
    config = {
        "network": {"file": "links.csv"} | shape.keys,
        "terminals": shape.terminals,
        "stop": {"time": _SECONDS},
        "resources": {"memory": f"{_MEBIBYTES}MiB"},
        "analysis": {"importance": True, "sweep": [0.99, 0.999999]} | lists,
    }
    (folder / "job.yaml").write_text(json.dumps(config))
    return folder / "job.yaml"


class Observed(NamedTuple):
    """Times count from the start of the process. The peak is of its own, or of the sum with its children."""

    code: int
    result: dict[str, Any]
    read_after: float
    seconds: float
    peak_mib: float
    left_running: int


def observe(config: Path, signal_after: float = math.inf) -> Observed:
    command = [sys.executable, "-c", _PROGRAM, "run", str(config), "--json", "--restart"]
    with tempfile.TemporaryFile("w+") as output:
        started, peak, lines = time.monotonic(), 0, list[tuple[float, str]]()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True, cwd=ROOT)
        stamped = ((time.monotonic() - started, line) for line in process.stderr or ())
        listener, root = threading.Thread(target=lines.extend, args=[stamped]), psutil.Process(process.pid)
        listener.start()
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if time.monotonic() - started > signal_after:
                signal_after = math.inf
                os.kill(process.pid, signal.SIGTERM)
            with suppress(psutil.Error):
                peak = max(peak, sum(own.memory_info().rss for own in (root, *root.children(recursive=True))))
            time.sleep(0.02)
        seconds, process.returncode = time.monotonic() - started, os.waitstatus_to_exitcode(ended[1])
        listener.join()
        if any("Traceback" in line for _, line in lines):
            raise SystemExit("".join(line for _, line in lines))
        output.seek(0)
        result = json.loads(output.read() or "{}")
    read_after = next((moment for moment, line in lines if line.startswith("Network:")), seconds)
    left = int(lines[-1][1]) if lines and lines[-1][1].strip().isdecimal() else 0
    return Observed(
        process.returncode, result, read_after, seconds, max(peak / 2**20, ended[2].ru_maxrss / 1024), left
    )


def _row(name: str, links: int) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as folder:
        run = observe(config := write_job(SHAPES[name](links), Path(folder)))
        moments = [share * run.seconds for share in _SIGNAL_MOMENTS]
        signalled = [observe(config, moment) for moment in moments]
    slowest = max(own.seconds - moment for own, moment in zip(signalled, moments, strict=True))
    bounds = run.result.get("unreliability", {"lower": 0, "upper": 1})
    checks = {
        "time": run.seconds <= max(_SECONDS, run.read_after) + _MOST_LATE,
        "memory": run.peak_mib <= _MEBIBYTES,
        "bounds": (bounds["lower"], bounds["upper"]) != (0, 1),
        "leftovers": not any(own.left_running for own in (run, *signalled)),
        "signal": slowest <= _MOST_AFTER_SIGNAL,
    }
    missed = ", ".join(name for name, holds in checks.items() if not holds)
    answered = sum(
        run.result.get(key) is not None
        for key in ("importance", "sweep", "min_paths", "min_cuts", "expected_hops")
    )
    ending, interval = run.result.get("stop_reason"), "[{lower:.3g}, {upper:.3g}]".format_map(bounds)
    return (
        name,
        links,
        run.read_after,
        run.seconds,
        run.peak_mib,
        ending,
        interval,
        answered,
        slowest,
        missed or "none",
    )


def awkward_shapes() -> str:
    titles = ("Network", "Links, about", "Read, s", "Ended, s", "Peak, MiB", "Stop reason", "Unreliability")
    more = ("Analyses given", "Slowest signal, s", "Limits broken")
    return table((*titles, *more), (_row(name, links) for name in SHAPES for links in (50_000, 500_000)))
