"""The transforms, in the order in which they are applied."""

from collections.abc import Iterable
from dataclasses import replace

from ooc_rel.model.problem import Problem
from ooc_rel.model.result import Result, table_rows
from ooc_rel.transforms import risk_groups, sources
from ooc_rel.transforms.protocol import Transform
from ooc_rel.transforms.switching import entry as switching
from ooc_rel.transforms.switching.segment_rows import SegmentTable as SegmentTable  # for the report

# A new one goes first: feeds must be the last components, and it may itself make use of risk groups.
TRANSFORMS: list[Transform] = [
    switching.Switching(),
    sources.SuperSource(),
    risk_groups.RiskGroupChains(),
]


def _applied(transforms: Iterable[Transform], problem: Problem) -> Problem:
    for transform in transforms:
        problem = transform.apply(problem)
        if transform.name in problem.options:  # or a side job's first bounds would apply it again
            others = {name: value for name, value in problem.options.items() if name != transform.name}
            problem = replace(problem, options=others)
    return problem


def for_engines(problem: Problem) -> Problem:
    """The problem that engines and analyses are given."""
    return _applied(TRANSFORMS, problem)


def for_first_bounds(problem: Problem) -> Problem:
    return _applied((own for own in TRANSFORMS if not own.is_for_engines_only), problem)


def segments_in(result: Result) -> SegmentTable | None:
    """The result's segments, if its network has devices."""
    rows = table_rows(result, switching.SEGMENTS.name)
    return rows if isinstance(rows, SegmentTable) else None
