"""A job's result, from its checkpoint."""

from typing import Any

from ooc_rel.analysis.frequency import OF_NODES
from ooc_rel.analysis.table import ANALYSES
from ooc_rel.model.problem import Problem, Question
from ooc_rel.model.result import Result
from ooc_rel.model.rows import Rows
from ooc_rel.report import rows
from ooc_rel.store.checkpoint import Checkpoint, Ending


def result_of(checkpoint: Checkpoint, ending: Ending, problem: Problem | None = None) -> Result:
    """The result as the checkpoint has it. It has rows only if the `problem` is given."""
    fields: dict[str, Any] = {}
    for analysis in ANALYSES:
        if answer := checkpoint.analyses.get(analysis.name):
            fields |= (
                analysis.as_result(answer.fields, checkpoint.bounds)
                if answer.fields
                else {analysis.name: None}
            )
    outages, pairs, summary = fields.pop(OF_NODES, None), None, []
    if problem and problem.has_rows:
        bounds = checkpoint.rows or Rows.unknown(problem.row_count)
        pairs = rows.pairs_of(problem, bounds) if problem.question is Question.PAIRS else None
        own = (
            rows.pair_fields(pairs)
            if pairs
            else rows.node_fields(problem, bounds, checkpoint.bounds, outages)
        )
        fields, summary = own | fields, rows.summary(own)
    elif checkpoint.rows:
        fields["node_gap"] = checkpoint.node_gap
    if checkpoint.estimate:
        fields = {"estimate": checkpoint.estimate.fields(checkpoint.bounds)} | fields
    answered = (analysis for analysis in ANALYSES if fields.get(analysis.name) is not None)
    return Result(
        status=ending.status,
        stop_reason=ending.stop_reason,
        verdict=ending.verdict,
        threshold=checkpoint.threshold,
        engine=checkpoint.engine,
        unreliability=checkpoint.bounds.unreliability,
        reliability=checkpoint.bounds.reliability,
        relative_gap=0.0 if checkpoint.finished else checkpoint.bounds.relative_gap,
        levels=checkpoint.levels,
        records=checkpoint.records,
        seconds=round(checkpoint.seconds, 3),
        peak_level_records=checkpoint.peak_level_records,
        peak_level_bytes=checkpoint.peak_level_bytes,
        resumed_from_level=checkpoint.resumed_from_level,
        warnings=list(checkpoint.warnings),
        analyses=fields,
        analysis_summary=summary + [row for analysis in answered for row in analysis.summary(fields)],
        all_pairs=pairs,
    )
