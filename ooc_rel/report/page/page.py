"""Fills the template."""

from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from ooc_rel.graph.changes import fingerprint
from ooc_rel.model.bounds import Interval
from ooc_rel.model.digits import gap_text, interval_text
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import whole_text
from ooc_rel.model.result import Result
from ooc_rel.model.summary import problem_text, status_text, work_text
from ooc_rel.report.page import charts
from ooc_rel.report.page.drawing import draw_network
from ooc_rel.report.page.wording import headline
from ooc_rel.store.checkpoint import Checkpoint


def _interval(ends: Interval | dict[str, float]) -> str:
    return interval_text(ends if isinstance(ends, Interval) else Interval(**ends))


def _drawing(problem: Problem, result: Result) -> tuple[str, bool]:
    if not result.importance:
        return draw_network(
            problem,
            {part: chance.fails for part, chance in enumerate(problem.network.chances())},
            "chance of failing",
        )
    parts = {name: part for part, name in enumerate(problem.network.part_names())}
    values = {parts[row["component"]]: row["criticality"] or 0.0 for row in result.importance}
    return draw_network(
        problem, values, "criticality (estimated)" if result.importance[0]["estimate"] else "criticality"
    )


def render(
    name: str, problem: Problem, checkpoint: Checkpoint, result: Result, cuts: dict[str, Any] | None
) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    filters: dict[str, Any] = {
        "interval": _interval,
        "figure": lambda value: "\N{EN DASH}" if value is None else f"{value:.4g}",
        "gap": gap_text,
        "whole": whole_text,
    }
    environment.filters.update(filters)
    rows = checkpoint.history
    if checkpoint.records > (rows[-1].records if rows else 0):
        rows = [*rows, checkpoint.level_row()]
    (drawing, has_coordinates), names = _drawing(problem, result), problem.network.node_names()
    pictures = {  # safe as markup: matplotlib escapes its text
        "network": drawing,
        "bounds": charts.bounds_chart(rows) if len(rows) > 1 else None,
        "sizes": charts.sizes_chart(rows) if len(rows) > 1 and checkpoint.records else None,
        "sweep": charts.sweep_chart(result.sweep or []),
    }
    template = environment.from_string(files(__package__).joinpath("template.html").read_text("utf-8"))
    return template.render(
        name=name,
        result=result,
        status=status_text(result),
        work=work_text(result),
        headline=headline(checkpoint.bounds),
        size=problem_text(problem),
        terminals=[names[node] for node in problem.terminals],
        is_all=len(problem.terminals) == len(names) > 2,
        directed=problem.network.directed,
        has_coordinates=has_coordinates,
        pictures={title: picture and Markup(picture) for title, picture in pictures.items()},
        listings={"cuts": cuts, "paths": result.min_paths},
        provenance=checkpoint.provenance,
        fingerprint=fingerprint(problem.network),
    )
