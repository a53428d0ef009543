"""`auto` on published power grids, water mains and road maps, and on grids of reliable links."""

import statistics
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from scripts.benchmark.harness import Config, Run, grid, published, run_once, table
from scripts.benchmark.loopback import loopback
from scripts.benchmark.versions import RELEASE, RELEASE_COMMIT, fresh_copy

_LIMIT = 60.0  # seconds, which a miss counts for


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
_WINNIPEG, _PEGASE = _Case("winnipeg", 0.9, ["353", "998"]), _Case("pegase9241", 0.9, ["6927", "8789"])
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
    _WINNIPEG,
    _Case("berlin", 0.99, ["9435", "6792"]),
    _AUSTIN,
)
# The long ones, each with a gap that it reaches.
_LONG = ((_POLAND, 0.001), (_AUSTIN, 0.01), (_PEGASE._replace(reliability=0.7), 0.15))


def _counted(run: Run) -> float:
    return _LIMIT if run.result["status"] == "stopped" else run.seconds


def beside_release() -> str:
    rows: list[tuple[object, ...]] = []
    pairs = []
    with fresh_copy(None) as here, fresh_copy(RELEASE_COMMIT) as release:
        for source in (here, release):  # to compile
            run_once(_POLAND.config(0.5), source)
            run_once(_WINNIPEG.config(0.01), source)
        for case in _CASES:
            ours, theirs = (run_once(case.config(0.001), source) for source in (here, release))
            pairs.append(seconds := (_counted(ours), _counted(theirs)))
            rows.append(
                (
                    case.title,
                    case.reliability,
                    ours.gap,
                    seconds[0],
                    theirs.gap,
                    seconds[1],
                    seconds[1] / seconds[0],
                )
            )
    columns = list(zip(*pairs, strict=True))
    means, quick = (
        list(map(statistics.geometric_mean, columns)),
        [sum(own < 10 for own in column) for column in columns],
    )
    rows.append(("Geometric mean", "", "", means[0], "", means[1], means[1] / means[0]))
    rows.append(("Under 10 s", "", "", quick[0], "", quick[1], ""))
    return table(
        ("Network", "Links work", "Gap", "Seconds", f"{RELEASE}: Gap", f"{RELEASE}: Seconds", "Ratio"), rows
    )


def on_workers() -> str:
    rows = []
    for case, gap in _LONG:
        config = case.config(gap, 600)
        runs = [run_once(config | {"resources": {"workers": count}}) for count in (1, 2)]
        with tempfile.TemporaryDirectory() as folder, loopback(Path(folder)) as cluster:
            workers = cluster.add_workers(2)
            threading.Timer(0.8 * runs[1].seconds, workers[0].kill).start()
            runs.append(run_once(config | {"resources": {"scheduler": str(cluster.file)}}))
        one, two, remote = (run.seconds for run in runs)
        is_same = all(run.result["unreliability"] == runs[0].result["unreliability"] for run in runs)
        rows.append(
            (
                case.title,
                case.reliability,
                runs[0].gap,
                one,
                two,
                one / two,
                remote,
                "yes" if is_same else "no",
            )
        )
    titles = (
        "Network",
        "Links work",
        "Gap",
        "One worker, s",
        "Two, s",
        "Ratio",
        "Dask, one killed, s",
        "Same bounds",
    )
    return table(titles, rows)


def exact_when_reliable() -> str:
    rows = []
    for side, reliability in ((14, 0.999), (16, 0.99), (20, 0.999), (100, 0.999)):
        config = grid(side, side)
        config["network"]["edge_reliability"] = reliability
        ours = run_once(config)
        rows.append((f"{side}x{side}", reliability, ours.gap, ours.records, ours.seconds))
    return table(("Grid", "Links work", "Gap", "States", "Seconds"), rows)
