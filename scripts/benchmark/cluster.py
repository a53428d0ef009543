"""Dask workers against local threads."""

import tempfile
import threading
from pathlib import Path

from scripts.benchmark.harness import grid, run, table
from scripts.benchmark.loopback import loopback

_PAIRS = 5


def against_threads() -> str:
    resources = {"memory": "384MiB", "workers": 2}
    job = grid(15, 15, engine="obdd-h", resources=resources)
    with tempfile.TemporaryDirectory() as folder, loopback(Path(folder)) as cluster:
        workers = cluster.add_workers(2)
        remote = {"resources": resources | {"scheduler": str(cluster.file)}}
        pairs = [(run(job), run(job | remote)) for _ in range(_PAIRS)]  # in turn, since the speed drifts
        pairs.sort(key=lambda pair: pair[1].seconds / pair[0].seconds)
        local, distributed = pairs[_PAIRS // 2]
        threading.Timer(local.seconds * 0.6, workers[0].kill).start()
        killed = run(job | remote)
    runs = {"Two Dask workers of one thread": distributed, "The same, with one killed on the way": killed}
    assert all(ours.result["unreliability"] == local.result["unreliability"] for ours in runs.values())
    rows = ((name, ours.seconds / local.seconds) for name, ours in runs.items())
    return table(("15x15 grid", "Ratio to two threads"), rows)
