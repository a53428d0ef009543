"""A model, not a measurement: the time of large grids on clusters, from the cost of a state measured here."""

from dataclasses import replace

from ooc_rel.frontier.external import IN_SUB_BUCKETS
from ooc_rel.frontier.table.batch import EMPTY_PROGRAM
from ooc_rel.frontier.tuning import TUNING, table_rows
from ooc_rel.model.quantities import counted, duration_text, size_text
from scripts.benchmark.harness import Config, grid, planned, run, table

CORES_A_MACHINE = 32
SHARED_BYTES_A_SECOND = 10e9
MACHINES = (1, 10, 100)
TABLE_ROWS = table_rows(replace(EMPTY_PROGRAM, words=2))  # as for these grids


def _job(side: int) -> Config:
    """A grid in which next to no state is negligible."""
    job = grid(side, side, engine="obdd-h", resources={"workers": 1})
    job["network"]["edge_reliability"] = 0.5
    return job


def clusters() -> str:
    ours = run(_job(14))
    seconds_a_state = ours.working_seconds / ours.records
    bytes_a_state = ours.result["peak_level_bytes"] / ours.result["peak_level_records"]
    rows = []
    for side in (16, 18):
        states = planned(_job(side))["records"]
        traffic = 2 * bytes_a_state * states / TUNING.window_decisions
        units = IN_SUB_BUCKETS.buckets(ours.result["peak_level_records"] * states / ours.records, TABLE_ROWS)
        cores = (min(machines * CORES_A_MACHINE, units) for machines in MACHINES)
        times = (max(states * seconds_a_state / count, traffic / SHARED_BYTES_A_SECOND) for count in cores)
        costs = 1e9 * seconds_a_state, bytes_a_state, size_text(traffic), units
        rows.append((f"{side}x{side}", f"{states:.1e}", *costs, *map(duration_text, times)))
    titles = ("Grid", "States", "ns a state", "Bytes a state", "Traffic", "Units")
    return table((*titles, *(counted(machines, "machine") for machines in MACHINES)), rows)
