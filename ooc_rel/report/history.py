"""`history.csv`: a row a level."""

from collections.abc import Iterable

from ooc_rel.store.checkpoint import LevelRow

_HEADER = (
    "level,unreliability_lower,unreliability_upper,reliability_lower,reliability_upper,"
    "relative_gap,pending_records,disk_bytes,records,seconds"
)


def _line(row: LevelRow) -> str:
    cut, connected = row.bounds.unreliability, row.bounds.reliability
    gap = row.bounds.relative_gap
    cells = (row.level, cut.lower, cut.upper, connected.lower, connected.upper, "" if gap is None else gap)
    return ",".join(
        map(str, (*cells, row.pending_records, row.disk_bytes, row.records, f"{row.seconds:.3f}"))
    )


def history_csv(rows: Iterable[LevelRow]) -> str:
    return "\n".join([_HEADER, *map(_line, rows)]) + "\n"
