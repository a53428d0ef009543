"""`auto` on published power grids, water mains and road maps, and on grids of reliable links."""

import statistics
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from scripts.benchmark.harness import Config, Run, grid, median_run, published, run_once, table
from scripts.benchmark.loopback import loopback

_LIMIT = 60.0  # seconds; a run that has not reached its gap by then counts as this long


class _Case(NamedTuple):
    name: str
    reliability: float
    terminals: list[str] | str
    node_reliability: float = 1.0

    @property
    def title(self) -> str:
        notes = ["all terminals"] * (self.terminals == "all") + ["nodes fail too"] * (
            self.node_reliability < 1
        )
        return ", ".join([self.name, *notes])

    def config(self, gap: float, seconds: float = _LIMIT) -> Config:
        network = published(f"{self.name}.csv", self.reliability) | {
            "node_reliability": self.node_reliability
        }
        return {
            "network": network,
            "terminals": self.terminals,
            "stop": {"relative_gap": gap, "time": seconds},
        }


_AUSTIN, _POLAND = _Case("austin", 0.9, ["450", "6678"]), _Case("poland3120", 0.9, "all")
_PEGASE = _Case("pegase9241", 0.9, ["6927", "8789"])
_CASES = (
    _Case("pegase2869", 0.9, ["6923", "8789"]),
    _Case("poland3120", 0.9, ["422", "1303"]),
    _POLAND,
    _Case("rte6470", 0.9, ["2035", "6028"]),
    _Case("rte6470", 0.99, ["2035", "6028"], 0.99),
    _PEGASE,
    _PEGASE._replace(reliability=0.99),
    _Case("ky2", 0.9, ["J-622", "J-559"]),
    _Case("bwsn2", 0.99, ["JUNCTION-8429", "JUNCTION-612"]),
    _Case("bwsn2", 0.99, "all"),
    _Case("chicago", 0.9, ["544", "922"]),
    _Case("winnipeg", 0.9, ["353", "998"]),
    _Case("berlin", 0.99, ["9435", "6792"]),
    _AUSTIN,
)
# Jobs of over ten seconds, each with a gap that it reaches.
_LONG = ((_POLAND, 0.0001), (_AUSTIN, 0.001), (_PEGASE._replace(reliability=0.7), 0.1))


def _counted(run: Run) -> float:
    return _LIMIT if run.result["status"] == "stopped" else run.seconds


def published_networks() -> str:
    runs = [(case, run_once(case.config(0.001))) for case in _CASES]
    rows = [(case.title, case.reliability, run.gap, _counted(run)) for case, run in runs]
    mean = statistics.geometric_mean(_counted(run) for _, run in runs)
    return table(("Network", "Links work", "Gap", "Seconds"), [*rows, ("Geometric mean", "", "", mean)])


def jobs() -> list[tuple[str, Config]]:
    return [(f"{case.title} at {case.reliability}", case.config(0.001)) for case in _CASES]


def on_workers() -> str:
    rows = []
    for case, gap in _LONG:
        config = case.config(gap, 600)
        pairs = [[run_once(config | {"resources": {"workers": count}}) for count in (1, 2)] for _ in range(3)]
        runs = [median_run(side) for side in zip(*pairs, strict=True)]
        with tempfile.TemporaryDirectory() as folder, loopback(Path(folder)) as cluster:
            workers = cluster.add_workers(2)
            threading.Timer(0.8 * runs[1].seconds, workers[0].kill).start()
            runs.append(run_once(config | {"resources": {"scheduler": str(cluster.file)}}))
        one, two, remote = (run.seconds for run in runs)
        is_same = all(run.result["unreliability"] == runs[0].result["unreliability"] for run in runs)
        agreement = "yes" if is_same else "no"
        rows.append((case.title, case.reliability, runs[0].gap, one, one / two, remote, agreement))
    times = ("One worker, s", "Speed-up on two", "Dask, one killed, s")
    target = "Target", "", "", "", 1.7, "", ""
    return table(("Network", "Links work", "Gap", *times, "Same bounds"), [*rows, target])


def exact_when_reliable() -> str:
    rows = []
    for side, reliability in ((14, 0.999), (16, 0.99), (20, 0.999), (100, 0.999)):
        config = grid(side, side)
        config["network"]["edge_reliability"] = reliability
        ours = run_once(config)
        rows.append((f"{side}x{side}", reliability, ours.gap, ours.records, ours.seconds))
    return table(("Grid", "Links work", "Gap", "States", "Seconds"), rows)
