"""Dask workers against local threads."""

import tempfile
import threading
from pathlib import Path

from scripts.benchmark.harness import grid, run, table
from scripts.benchmark.loopback import loopback


def against_threads() -> str:
    resources = {"memory": "384MiB", "workers": 2}
    job = grid(13, 13, engine="obdd-h", resources=resources)
    runs = {"Two threads": run(job, repeats=3)}
    with tempfile.TemporaryDirectory() as folder, loopback(Path(folder)) as cluster:
        workers, remote = cluster.add_workers(2), {"resources": resources | {"scheduler": str(cluster.file)}}
        runs["Two Dask workers of one thread"] = run(job | remote, repeats=3)
        threading.Timer(runs["Two threads"].seconds * 0.6, workers[0].kill).start()
        runs["The same, with one killed on the way"] = run(job | remote)
    base = runs["Two threads"].seconds
    rows = (
        (name, ours.seconds, ours.seconds / base, repr(ours.result["unreliability"]["lower"]))
        for name, ours in runs.items()
    )
    return table(("13x13 grid", "Seconds", "Ratio", "Lower unreliability"), rows)
