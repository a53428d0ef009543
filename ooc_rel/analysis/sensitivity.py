"""Importance and sweeps from one two-way traversal: its setup, and what its figures mean."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ooc_rel.engines.frontier import two_way
from ooc_rel.engines.frontier.design import WIDEST_EXACT, Outline
from ooc_rel.engines.frontier.estimate import estimate
from ooc_rel.engines.frontier.program import DECIDE_LINK, DECIDE_PART
from ooc_rel.engines.frontier.values import SUMS, column_of_point, root_figure, sum_figure
from ooc_rel.engines.protocol import Setup
from ooc_rel.graph.folds import Influence, replay, unfold, with_required
from ooc_rel.graph.ordering.pieces import order_pieces
from ooc_rel.graph.parts import Parts
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.model.bounds import Bounds, rounding_allowance
from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally


def _first_chances(setup: Setup, point: Sequence[float] | None) -> list[Probability]:
    """The parts before any reduction; at a point of the sweep every link has that point's chances."""
    kept = {*range(setup["node_count"]), *setup.get("hazards", ())}
    return [
        Probability(*(chance if point is None or part in kept else point))
        for part, chance in enumerate(setup["first"])
    ]


def prepare(
    problem: Problem,
    wants_importance: bool,
    points: Sequence[Probability],
    seconds: float,
    most_states: float,
) -> Setup | None:
    """None if it would take more than `most_states`."""
    parts = Parts(problem.network, keeps_all=True)
    first = list(parts.chances)
    reduction = reduce_problem(problem, parts)
    whole = Outline(reduction, order_pieces(reduction.pieces, seconds))
    if whole.width > WIDEST_EXACT:
        return None
    program = whole.program()
    if not whole.is_surely_cheap and (estimate(program).records or 0) > most_states:
        return None
    operations = program.operations
    decided = operations["part"][np.isin(operations["code"], (DECIDE_PART, DECIDE_LINK))].tolist()
    setup = {
        "first": first,
        "node_count": len(parts.nodes),
        "hazards": [
            part for index, part in parts.of_component.items() if problem.network.components[index].is_hazard
        ],
        "folds": parts.folds,
        "origins": parts.origins(),
        "decided": decided,
        "sweep": list(points),
        "roundings": program.roundings,
    }
    by_point = [[*replay(parts.folds, _first_chances(setup, point))[0], PERFECT] for point in (None, *points)]
    chances = [[list(own[part][::-1]) for own in by_point] for part in decided]
    return setup | two_way.setup_for(program, chances, wants_importance)


def _answer(
    setup: Setup, figures: Mapping[str, float], cut_column: int, connected_column: int
) -> Probability:
    """To the reduced problem."""
    if not setup["decided"]:
        return PERFECT
    return Probability(figures[root_figure(connected_column)], figures[root_figure(cut_column)])


def influences(setup: Setup, figures: Mapping[str, float]) -> dict[int, Influence]:
    """By part of the network. Mass settled before a part's step is settled whatever that part does."""
    left, cut, connected = {}, 0.0, 0.0
    for step, part in enumerate(setup["decided"]):
        sums = [figures.get(sum_figure(step, kind), 0.0) for kind in range(SUMS)]
        if part >= 0:
            left[part] = Influence(cut + sums[0], sums[1], connected + sums[2])
        cut, connected = cut + sums[3], connected + sums[4]
    found = unfold(setup["folds"], _first_chances(setup, None), left, _answer(setup, figures, 0, 2))
    return dict(zip(setup["origins"], found, strict=True))


def sweep_row(point: Probability, status: str, bounds: Bounds) -> dict[str, Any]:
    return {
        "edge_reliability": point.works,
        "edge_failure": point.fails,
        "status": status,
        "unreliability": vars(bounds.unreliability),
        "reliability": vars(bounds.reliability),
    }


def sweep_rows(setup: Setup, figures: Mapping[str, float]) -> list[dict[str, Any]]:
    rows = []
    for index, point in enumerate(setup["sweep"]):
        column = column_of_point(setup["importance"], index)
        answer = _answer(setup, figures, column, column + 1)
        works, fails = reduce(with_required, replay(setup["folds"], _first_chances(setup, point))[1], answer)
        bounds = Bounds.enclosing(Tally.settled(fails, works), rounding_allowance(setup["roundings"]))
        rows.append(sweep_row(Probability(*point), "exact", bounds))
    return rows
