"""Every customer's indices on many made-up feeders with breakers, fuses, disconnectors and ties.

`python -m scripts.benchmark.feeders FOLDER` only writes the tables and a config.
"""

import argparse
import csv
import json
import random
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from scripts.benchmark.harness import measure, table

_FEEDERS = 1_000
_FEEDERS_A_SUBSTATION = 10
_FEEDERS_A_DISTRICT = 50
# With its breaker, a feeder has 20 devices. Every other one gives up a link and a disconnector for a tie.
_LINKS, _TRUNK_LINKS, _LATERALS, _DISCONNECTORS = 100, 30, 12, 7
_MOST_SECONDS, _MOST_MIB, _MOST_RATIO, _NODE_GAP = 60, 2048, 15, 0.01
_TITLES = {
    "links": ("id", "source", "target", "failure rate (1/year)", "mttr (h)"),
    "nodes": ("node", "is_source", "customers", "demand", "district"),
    "devices": ("link", "node", "kind", "switching time (h)"),
}
Tables = dict[str, list[tuple[object, ...]]]


def _add_feeder(tables: Tables, feeder: int, draws: random.Random) -> None:
    """A trunk with disconnectors, and fused laterals that branch."""
    has_tie = feeder % 2
    substation, district = f"S{feeder // _FEEDERS_A_SUBSTATION}", f"D{feeder // _FEEDERS_A_DISTRICT}"
    if feeder % _FEEDERS_A_SUBSTATION == 0:
        tables["nodes"].append((substation, True, 0, 0, district))
    disconnected = draws.sample(range(1, _TRUNK_LINKS), _DISCONNECTORS - has_tie)
    first_branch = _TRUNK_LINKS + _LATERALS
    for number in range(_LINKS - has_tie):
        if number == 0:
            parent, kind = substation, "breaker"
        elif number < _TRUNK_LINKS:
            parent, kind = f"F{feeder}-{number - 1}", "disconnector" if number in disconnected else ""
        elif number < first_branch:
            parent, kind = f"F{feeder}-{draws.randrange(_TRUNK_LINKS)}", "fuse"
        else:
            parent, kind = f"F{feeder}-{draws.randrange(_TRUNK_LINKS, number)}", ""
        link, node = f"L{feeder}-{number}", f"F{feeder}-{number}"
        rate, customers = round(draws.uniform(0.004, 0.02), 5), draws.choice((0, 1, 4, 8, 20, 60))
        demand = round(customers * draws.uniform(0.001, 0.004), 4)
        tables["links"].append((link, parent, node, rate, draws.choice((0.4, 0.6, 1.5, 3, 4, 5, 8))))
        tables["nodes"].append((node, False, customers, demand, district))
        if kind:
            tables["devices"].append((link, parent, kind, ""))


def _tied_feeders(feeders: int, is_meshed: bool, draws: random.Random) -> Iterable[tuple[int, int]]:
    """Every other feeder with one of the next four; or all ties among a fifth of the feeders."""
    if is_meshed:
        return (
            (one, other) for one, other in (draws.sample(range(feeders // 5), 2) for _ in range(feeders // 2))
        )
    return ((feeder, (feeder + draws.randint(1, 4)) % feeders) for feeder in range(1, feeders, 2))


def write_feeders(folder: Path, feeders: int = _FEEDERS, is_meshed: bool = False, seed: int = 1) -> None:
    """Writes links.csv, nodes.csv, devices.csv and job.yaml."""
    draws = random.Random(seed)
    tables: Tables = {name: [] for name in _TITLES}
    for feeder in range(feeders):
        _add_feeder(tables, feeder, draws)
    for number, pair in enumerate(_tied_feeders(feeders, is_meshed, draws)):
        near, far = (f"F{feeder}-{draws.randrange(_TRUNK_LINKS // 2, _TRUNK_LINKS)}" for feeder in pair)
        tables["links"].append((f"T{number}", near, far, 0.004, 4))
        tables["devices"].append((f"T{number}", far, "tie", draws.choice((0.25, 1, 2))))
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with open(folder / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows([_TITLES[name], *rows])
    network = {"file": "links.csv", "nodes": "nodes.csv", "devices": "devices.csv", "switching_time": "0.5 h"}
    job = {
        "network": network,
        "sources": "auto",
        "terminals": "each",
        "analysis": {"frequency": True},
        "stop": {"node_gap": _NODE_GAP},
    }
    (folder / "job.yaml").write_text(json.dumps(job))


def _counts(folder: Path) -> tuple[int, int, int]:
    """The links, the devices and the ties among those."""
    links, devices = ((folder / name).read_text().splitlines()[1:] for name in ("links.csv", "devices.csv"))
    return len(links), len(devices), sum(",tie," in row for row in devices)


def _rows(is_meshed: bool) -> Iterator[tuple[object, ...]]:
    seconds = []
    for feeders in (_FEEDERS // 10, _FEEDERS):
        with tempfile.TemporaryDirectory() as folder:
            # In a process of its own, since later children would inherit this one's peak memory.
            measure("-m", __name__, folder, "--feeders", feeders, *["--meshed"] * is_meshed)
            run = measure("-m", "ooc_rel", "run", Path(folder, "job.yaml"), "--json")
            counts = _counts(Path(folder))
        result = json.loads(run.output)
        gap = "exact" if result["status"] == "exact" else f"{100 * result['node_gap']:.2g}%"
        seconds.append(run.seconds)
        ties = "at random" if is_meshed else "between neighbours"
        yield ties, *counts, gap, run.seconds, run.seconds / seconds[0], run.peak_mib


def indices() -> str:
    target = "Target", "", "", "", f"{_NODE_GAP:.0%}", _MOST_SECONDS, _MOST_RATIO, _MOST_MIB
    titles = "Tied", "Links", "Devices", "Ties", "Worst gap", "Seconds", "Ratio", "Peak MiB"
    return table(titles, [*_rows(False), *_rows(True), target])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark.feeders", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--feeders", type=int, default=_FEEDERS, help="each of 100 links and 20 devices")
    parser.add_argument("--meshed", action="store_true", help="tie a fifth of the feeders at random")
    arguments = parser.parse_args()
    write_feeders(arguments.folder, arguments.feeders, arguments.meshed)
