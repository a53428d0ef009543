"""A model, not a measurement: the time of large grids on clusters, from the cost of a state measured here."""

import json
import tempfile
from pathlib import Path

from ooc_rel.frontier import TUNING
from ooc_rel.model.quantities import counted, duration_text, size_text
from scripts.benchmark.harness import grid, measure, run, table

CORES_A_MACHINE = 32
SHARED_BYTES_A_SECOND = 10e9
MACHINES = (1, 10, 100)


def _planned_states(side: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "job.yaml")
        config.write_text(json.dumps(grid(side, side, engine="obdd-h")))
        return json.loads(measure("-m", "ooc_rel", "plan", config, "--json").output)["estimate"]["records"]


def clusters() -> str:
    ours = run(grid(13, 13, engine="obdd-h", resources={"workers": 1}))
    seconds_a_state = ours.working_seconds / ours.records
    bytes_a_state = ours.result["peak_level_bytes"] / ours.result["peak_level_records"]
    rows = []
    for side in (16, 18):
        states = _planned_states(side)
        traffic = 2 * bytes_a_state * states / TUNING.window_decisions
        cores = (min(machines * CORES_A_MACHINE, TUNING.most_buckets) for machines in MACHINES)
        times = (max(states * seconds_a_state / count, traffic / SHARED_BYTES_A_SECOND) for count in cores)
        costs = 1e9 * seconds_a_state, bytes_a_state, size_text(traffic)
        rows.append((f"{side}x{side}", f"{states:.1e}", *costs, *map(duration_text, times)))
    titles = ("Grid", "States", "ns a state", "Bytes a state", "Traffic")
    return table((*titles, *(counted(machines, "machine") for machines in MACHINES)), rows)
