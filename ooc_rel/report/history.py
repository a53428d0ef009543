"""`history.csv`: a row a level, and one for the level under way."""

from ooc_rel.store.checkpoint import Checkpoint, LevelRow

_HEADER = (
    "level,unreliability_lower,unreliability_upper,reliability_lower,reliability_upper,"
    "relative_gap,pending_records,disk_bytes,records,seconds"
)


def _line(row: LevelRow, is_complete: bool, has_node_gap: bool) -> str:
    cut, connected = row.bounds.unreliability, row.bounds.reliability
    gap = row.bounds.relative_gap
    worst = ["" if row.node_gap is None else row.node_gap] * has_node_gap
    cells = (row.level, cut.lower, cut.upper, connected.lower, connected.upper, "" if gap is None else gap)
    costs = row.pending_records, row.disk_bytes, row.records, f"{row.seconds:.3f}"
    return ",".join(map(str, (*cells, *costs, *worst, int(is_complete))))


def history_csv(checkpoint: Checkpoint) -> str:
    rows = checkpoint.rows_so_far()
    has_node_gap = any(row.node_gap is not None for row in rows)
    lines = (_line(row, row.level <= checkpoint.levels, has_node_gap) for row in rows)
    return "\n".join([f"{_HEADER}{',node_gap' * has_node_gap},complete", *lines]) + "\n"
