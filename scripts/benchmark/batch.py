"""The Topology Zoo as one batch, beside a shell loop over the same files."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scripts.benchmark.harness import ROOT, measure, published, table

_LOOP = """
for file in "$2"/*.gml; do
    "$0" -m ooc_rel run "$1" --set network.file="$file" --set workdir="loop/${file##*/}" || exit
done
"""


def _results(folder: Path) -> dict[Path, int]:
    """When each finished job wrote its result."""
    return {path: path.stat().st_mtime_ns for path in folder.glob("*/result.json")}


def _repeated_after_a_kill(config: Path, jobs: int) -> tuple[int, int]:
    """How many jobs had finished at the kill, and how many of those ran again."""
    command, workdir = (
        ["-m", "ooc_rel", "run", str(config), "--set", "workdir=killed"],
        config.parent / "killed",
    )
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, *command], stdout=quiet, stderr=quiet, cwd=ROOT) as batch:
        while len(_results(workdir)) < jobs // 2:
            time.sleep(0.02)
        batch.kill()
    time.sleep(0.5)
    before = _results(workdir)
    measure(*command)
    after = _results(workdir)
    assert len(after) == jobs
    return len(before), len(before.items() - after.items())


def beside_shell_loop() -> str:
    network = published("Aarnet.gml", 0.99)
    zoo = Path(network.pop("file")).parent
    with tempfile.TemporaryDirectory() as name:
        single, batch = Path(name, "single.yaml"), Path(name, "batch.yaml")
        single.write_text(json.dumps(job := {"network": network, "terminals": "all"}))
        batch.write_text(json.dumps(job | {"vary": {"network.file": f"{zoo}/*.gml"}}))
        began = time.monotonic()
        subprocess.run(
            ["sh", "-c", _LOOP, sys.executable, single, zoo], capture_output=True, check=True, cwd=ROOT
        )
        loop_seconds, batch_seconds = time.monotonic() - began, measure("-m", "ooc_rel", "run", batch).seconds
        with open(Path(name, "batch.run", "batch.csv"), encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        for row in rows:
            alone = json.loads(Path(name, "loop", Path(row["network.file"]).name, "result.json").read_text())
            assert float(row["unreliability_upper"]) == alone["unreliability"]["upper"], row
        killed = _repeated_after_a_kill(batch, len(rows))
    titles = (
        "Jobs",
        "Shell loop, seconds",
        "Batch, seconds",
        "Ratio",
        "Finished at a kill",
        "Of those, repeated",
    )
    return table(titles, [(len(rows), loop_seconds, batch_seconds, loop_seconds / batch_seconds, *killed)])
