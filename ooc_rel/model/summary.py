"""A problem and a result in a few lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ooc_rel.errors import listed, quoted
from ooc_rel.model.bounds import Interval
from ooc_rel.model.digits import gap_text, interval_text, proven_text
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import counted, duration_text, whole_text

if TYPE_CHECKING:
    from ooc_rel.model.result import Result

_SHOWN = 3
_SHOWN_PARTS = 5
_SHOWN_NAMES = 6

_REASONS = {
    "relative_gap": "the relative gap was reached",
    "time": "the time limit was reached; run again to go on",
    "levels": "the level limit was reached; raise it to go on",
    "disk": "out of disk",
    "memory": "out of memory",
    "cluster": "the cluster was lost; run again to go on",
    "interrupted": "interrupted; run again to go on",
    "terminated": "terminated; run again to go on",
    "killed": "killed; run again to go on",
    "upgraded": "an earlier version's upper bound was not sound; run again to prove a new one",
}


def table(rows: list[tuple[str, str]]) -> str:
    width = max(len(title) for title, _ in rows)
    return "\n".join(f"{title:{width}}  {text}" for title, text in rows)


def problem_text(problem: Problem) -> str:
    network = problem.network
    links = f"{len(network.links):,} {'directed ' if network.directed else ''}links"
    return f"{len(network.nodes):,} nodes, {links}, {len(problem.terminals):,} terminals"


def _weakest_rows(result: Result) -> list[tuple[str, str]]:
    if not (weakest := [row for row in (result.importance or [])[:_SHOWN_PARTS] if row["criticality"]]):
        return []
    caveat = " (an ESTIMATE)" if weakest[0]["estimate"] else ""
    title = f"the share of unreliability that goes if the part never fails{caveat}"
    return [
        ("weakest parts", f"{title}:"),
        *(("", f"{row['criticality']:<10.1%} {quoted(row['component'])}") for row in weakest),
    ]


def _sweep_rows(result: Result) -> list[tuple[str, str]]:
    rows = [
        ("", f"{row['edge_reliability']!r:<10} {interval_text(Interval(**row['unreliability']), 10)}")
        for row in result.sweep or ()
    ]
    return rows and [("sweep", "unreliability by link reliability:"), *rows]


def _listing_rows(title: str, listing: dict[str, Any] | None) -> list[tuple[str, str]]:
    if listing is None:
        return []
    count = "too many to count" if listing["count"] is None else f"{whole_text(listing['count'])} in all"
    order = "the most probable" if listing["order_proven"] else "probable ones, in no proven order"
    rows = [(title, f"{count}; {order}:" if listing["top"] else count)]
    return rows + [
        ("", f"{entry['probability']:<10.4g} {listed(entry['components'], _SHOWN_NAMES)}")
        for entry in listing["top"][:_SHOWN]
    ]


def status_text(result: Result) -> str:
    reason = _REASONS.get(result.stop_reason or "")
    if result.verdict:
        reason = f"unreliability is {result.verdict} the threshold"
    return f"{result.status} ({reason})" if reason else result.status


def work_text(result: Result) -> str:
    counts = f"{counted(result.levels, 'level')}, {counted(result.records, 'record')}"
    return f"{result.engine}: {counts}, {duration_text(result.seconds)}"


def result_rows(result: Result) -> list[tuple[str, str]]:
    proven = proven_text(result.unreliability)
    hops = result.analyses.get("expected_hops_bounds")
    return [
        ("status", status_text(result)),
        ("unreliability", interval_text(result.unreliability)),
        ("reliability", interval_text(result.reliability)),
        ("proven digits", f"unreliability {proven}" if proven else "none yet"),
        ("relative gap", gap_text(result.relative_gap)),
        ("engine", work_text(result)),
        *_weakest_rows(result),
        *_sweep_rows(result),
        *_listing_rows("minimal cuts", result.min_cuts),
        *_listing_rows("minimal paths", result.min_paths),
        *([("expected hops", interval_text(Interval(**hops), 10))] if hops else []),
        *([("warnings", f"{len(result.warnings)}, in the log and the result")] if result.warnings else []),
    ]
