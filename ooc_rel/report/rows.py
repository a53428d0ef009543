"""The rows of `each` and `pairs`: their fields in the result, their summary and their files."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from ooc_rel.model.bounds import Bounds, Interval
from ooc_rel.model.digits import gap_text, interval_text
from ooc_rel.model.outages import Outages
from ooc_rel.model.problem import Problem, Question
from ooc_rel.model.quoting import quoted
from ooc_rel.model.result import Result, SummaryRow
from ooc_rel.model.rows import Pairs, Rows
from ooc_rel.model.tables import csv_pieces, flat

PER_NODE, PAIRS = "per_node.csv", "pairs.csv"
SIGNATURES = {PER_NODE: b"node,demand,unreliability_lower", PAIRS: b"source,target,unreliability_lower"}
OUTPUT_OF = {Question.EACH: PER_NODE, Question.PAIRS: PAIRS}

_WORST_PAIRS = 20
_SHOWN, _DIGITS = 5, 6


def _labels(problem: Problem) -> list[str | None]:
    labels = [problem.network.nodes[node].label for node in problem.terminals]
    return labels if any(labels) else []


def pairs_of(problem: Problem, bounds: Rows) -> Pairs:
    names = [problem.network.nodes[node].name for node in problem.terminals]
    return Pairs(names, _labels(problem), problem.network.directed, bounds)


def pair_fields(pairs: Pairs) -> dict[str, Any]:
    return {"node_gap": pairs.bounds.worst_gap, "worst_pairs": list(pairs.rows(_WORST_PAIRS))}


def node_fields(
    problem: Problem, rows: Rows, mean: Bounds, outages: Sequence[Sequence[Any]] | None
) -> dict[str, Any]:
    """The result's fields for `each`. `outages` are by terminal, if their frequency was asked for."""
    nodes, labels, found = [problem.network.nodes[node] for node in problem.terminals], _labels(problem), []
    for index, lower, upper in rows.worst_first():
        row: dict[str, Any] = {
            "node": nodes[index].name,
            "demand": nodes[index].demand,
            "unreliability": {"lower": lower, "upper": upper},
        }
        if outages:
            row |= Outages(*outages[index]).fields(Interval(lower, upper))
        if labels:
            row["label"] = labels[index]
        if outages:
            row["estimate"] = row.pop("estimate")  # last, so that the other columns keep their places
        found.append(row)
    unserved = mean.unreliability.times(math.fsum(node.demand for node in nodes))
    return {"node_gap": rows.worst_gap, "expected_unserved": unserved.ends(), "per_node": found}


def _shown(row: dict[str, Any], end: str) -> str:
    label = "label" if end == "node" else f"{end}_label"
    is_new = row.get(label) not in (None, row[end])
    return f"{quoted(row[label])} ({quoted(row[end])})" if is_new else quoted(row[end])


def _bounds_text(row: dict[str, Any]) -> str:
    return f"{interval_text(Interval(**row['unreliability']), _DIGITS):26}"


def unserved_text(fields: dict[str, Any]) -> str:
    """Beside the total, so that an amount below 1 is not read as a share."""
    total = math.fsum(row["demand"] for row in fields["per_node"])
    amount = interval_text(Interval(**fields["expected_unserved"]), _DIGITS)
    return f"{amount} units of demand on average, out of {total:,.10g}"


def summary(fields: dict[str, Any]) -> list[SummaryRow]:
    if "worst_pairs" in fields:
        texts = (
            f"{_bounds_text(row)} {_shown(row, 'source')} to {_shown(row, 'target')}"
            for row in fields["worst_pairs"][:_SHOWN]
        )
        heading = f"unreliability; the widest gap of any pair is {gap_text(fields['node_gap'])}:"
        return [("worst pairs", heading), *(("", text) for text in texts)]
    texts = (
        f"{_bounds_text(row)} {_shown(row, 'node')}, demand {row['demand']:.4g}"
        for row in islice((row for row in fields["per_node"] if row["demand"]), _SHOWN)
    )
    return [
        ("unserved", unserved_text(fields)),
        ("worst served", f"unreliability; the widest gap of any node is {gap_text(fields['node_gap'])}:"),
        *(("", text) for text in texts),
    ]


def csv_text(problem: Problem, result: Result) -> Iterator[str]:
    is_ascii = all(f"{node.name}{node.label}".isascii() for node in problem.network.nodes)
    rows = map(flat, result.all_pairs.rows() if result.all_pairs else result.analyses["per_node"])
    first = next(rows)
    return csv_pieces(list(first), chain([first], rows), is_ascii)
