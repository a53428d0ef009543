"""Prepares a sandwich job: the reduced network, and the exact program if it could ever be run."""

from ooc_rel.engines.frontier.design import WIDEST_EXACT, Outline, outline_beside_bounds
from ooc_rel.engines.protocol import Design, Estimate
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings


def design_outline(whole: Outline, exact: Design | None) -> Design:
    estimate = exact.estimate() if exact else Estimate(whole.width)
    setup = {
        "base": Base.of(whole.reduction).to_setup(),
        "roundings": whole.reduction.parts.roundings,
        "width": whole.width,
        "exact": exact.setup if exact else None,
        "exact_states": estimate.records if whole.reduction.pieces else 0,
    }
    return Design(setup, lambda: estimate)


def exact_design(whole: Outline) -> Design | None:
    return whole.design(None if whole.reduction.directed else False) if whole.width <= WIDEST_EXACT else None


def design(problem: Problem, settings: Settings) -> Design:
    whole = outline_beside_bounds(problem, settings)
    return design_outline(whole, exact_design(whole))
