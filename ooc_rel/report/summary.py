"""Short texts for standard output."""

from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import duration_text
from ooc_rel.model.result import Result
from ooc_rel.report.digits import gap_text, interval_text

_REASONS = {
    "relative_gap": "the relative gap was reached",
    "time": "the time limit was reached; run again to go on",
    "levels": "the level limit was reached; raise it to go on",
    "disk": "out of disk",
    "memory": "out of memory",
    "interrupted": "interrupted; run again to go on",
    "terminated": "terminated; run again to go on",
    "killed": "killed; run again to go on",
}


def table(rows: list[tuple[str, str]]) -> str:
    width = max(len(title) for title, _ in rows)
    return "\n".join(f"{title:{width}}  {text}" for title, text in rows)


def problem_text(problem: Problem) -> str:
    network = problem.network
    links = f"{len(network.links):,} {'directed ' if network.directed else ''}links"
    return f"{len(network.nodes):,} nodes, {links}, {len(problem.terminals):,} terminals"


def result_rows(result: Result) -> list[tuple[str, str]]:
    reason = _REASONS.get(result.stop_reason or "")
    if result.verdict:
        reason = f"unreliability is {result.verdict} the threshold"
    work = f"{result.levels:,} levels, {result.records:,} records, {duration_text(result.seconds)}"
    return [
        ("status", f"{result.status} ({reason})" if reason else result.status),
        ("unreliability", interval_text(result.unreliability)),
        ("reliability", interval_text(result.reliability)),
        ("relative gap", gap_text(result.relative_gap)),
        ("engine", f"{result.engine}: {work}"),
    ]
