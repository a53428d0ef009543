"""Brings the checkpoint of an earlier format up to date.

Each format can read the records of those before it. But what wrote formats 1 and 2 could leave a failing node
out of a path if links shared a component, and gave a mean path length for terminals that are never connected.
Whatever may rest on either is withdrawn here, and worked out again by the next run.

What wrote formats up to 8 could call importance and frequency exact although they rested on loose bounds, on
dropped states or on underflow. Those that may have are marked as estimates until the next run.
"""

from collections.abc import Callable

from ooc_rel.model.bounds import ALWAYS_CUT, NEVER_CUT, NEXT_TO_NOTHING, Bounds, Interval
from ooc_rel.model.plain import Plain
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.rows import Rows, best_guess
from ooc_rel.store.checkpoint import Checkpoint, Ending, StoredAnswer
from ooc_rel.store.files import FORMAT_VERSION

_LOST_NODES = {Feature.SHARED_COMPONENTS, Feature.FAILING_NODES}


def _from_cuts_alone(bounds: Bounds) -> Bounds:
    return Bounds(Interval(bounds.unreliability.lower, 1.0), Interval(0.0, bounds.reliability.upper))


def _withdraw_paths(checkpoint: Checkpoint) -> None:
    """The limits that the rounds have reached stay, so one more round makes up for all."""
    checkpoint.bounds = checkpoint.engine_bounds = _from_cuts_alone(checkpoint.bounds)
    checkpoint.history = [row._replace(bounds=_from_cuts_alone(row.bounds)) for row in checkpoint.history]
    checkpoint.finished, checkpoint.active, checkpoint.pass_start = False, None, None
    checkpoint.ending = Ending("stopped", "upgraded")


def _as_estimates(fields: Plain, rows: Rows | None) -> Plain:
    if "importance" in fields:
        marked = [row | {"estimate": True} for row in fields["importance"]]
        return {"importance": marked, "importance_estimated": True}
    found = fields | {"frequency": fields["frequency"] | {"estimate": True}}
    if rows and (outages := fields.get("outages_of_nodes")):
        by_row = sorted(rows.worst_first())
        found["outages_of_nodes"] = [(best_guess(low, high), outages[row], True) for row, low, high in by_row]
    return found


def _doubt_derived_figures(checkpoint: Checkpoint) -> None:
    analyses, bounds = checkpoint.analyses, checkpoint.bounds
    is_certain = bounds in (ALWAYS_CUT, NEVER_CUT)
    if bounds.reliability.lower < NEXT_TO_NOTHING:
        analyses.pop("expected_hops", None)
    least = min(bounds.unreliability.lower, bounds.reliability.lower)
    if checkpoint.rows or (least < NEXT_TO_NOTHING and not is_certain):
        for name in ("importance", "frequency"):
            if name in analyses and (fields := analyses[name].fields):
                analyses[name] = StoredAnswer(None, _as_estimates(fields, checkpoint.rows))


def migrate(checkpoint: Checkpoint, read_problem: Callable[[], Problem]) -> None:
    written_in, checkpoint.version, analyses = checkpoint.version, FORMAT_VERSION, checkpoint.analyses
    if written_in <= 8:
        _doubt_derived_figures(checkpoint)
    if written_in > 2:
        return
    has_bounds_by_paths = checkpoint.engine == "path-cut-bdd" and checkpoint.levels
    if (has_bounds_by_paths or "min_paths" in analyses) and read_problem().features() >= _LOST_NODES:
        analyses.pop("min_paths", None)
        if has_bounds_by_paths:
            _withdraw_paths(checkpoint)
