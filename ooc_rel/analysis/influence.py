"""What importance and frequency both rest on: each part's bearing on the answer, exact or estimated."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ooc_rel.analysis.protocol import OVERTIME, Session
from ooc_rel.analysis.traversal import survey, traverse
from ooc_rel.compiled.warmup import working_clock
from ooc_rel.graph.folds import Influence
from ooc_rel.model.problem import Problem
from ooc_rel.model.tuning import Tuning

log = logging.getLogger(__name__)

_MOST_CUTS = 500  # of an estimate; later ones hardly move the top of the ranking
_NOISE = 1e-13  # of a mean: what is left of it after a subtraction may be only rounding


@dataclass
class InfluenceTuning(Tuning):
    # The search for cuts gets half of the estimate's time, but no more than they are worth.
    most_estimate_seconds: float = 8.0


TUNING = InfluenceTuning()


class Influences(NamedTuple):
    by_part: dict[int, Influence]
    is_estimate: bool


def _estimated_influences(problem: Problem, seconds: float) -> dict[int, Influence]:
    """Of the parts in the likeliest minimal cuts, as if there were no others and these were independent."""
    from ooc_rel import minsets

    deadline = working_clock() + seconds
    likeliest, cuts = minsets.Likeliest(problem), list[minsets.MinimalSet]()
    for cut in likeliest.cuts():
        cuts += [cut] if cut else []
        if len(cuts) == _MOST_CUTS or (cuts and working_clock() > deadline):
            break

    def hazard(cut: minsets.MinimalSet, failed: int = -1) -> float:
        probability = math.prod(likeliest.probabilities[part].fails for part in cut if part != failed)
        return -math.log1p(-probability) if probability < 1 else math.inf

    hazards, cuts_with = [hazard(cut) for cut in cuts], defaultdict(set)
    for index, cut in enumerate(cuts):
        for part in cut:
            cuts_with[part].add(index)
    influences = {}
    for part, own in cuts_with.items():
        others = math.fsum(other for index, other in enumerate(hazards) if index not in own)
        critical = math.fsum(hazard(cuts[index], part) for index in own)
        influences[part] = Influence(
            -math.expm1(-others), -math.exp(-others) * math.expm1(-critical), math.exp(-others - critical)
        )
    return influences


def _estimate(session: Session, deadline: float) -> dict[int, Influence]:
    log.info("Importance is estimated from the likeliest cuts")
    seconds = min((deadline - session.seconds()) / 2, TUNING.most_estimate_seconds)
    return _estimated_influences(session.problem, seconds)


def _on_mean(session: Session, deadline: float) -> Influences | None:
    if (found := session.shared(survey)) is None:
        return None

    def by_part() -> dict[int, Influence]:
        mean, known = found.setup.unreliability(), {}
        pairs = zip(
            found.setup.birnbaums(found.figures), session.problem.network.probabilities(), strict=True
        )
        for part, (pivotal, (_, fails)) in enumerate(pairs):
            anyway = rest if (rest := mean - fails * pivotal) > _NOISE * mean else 0.0
            known[part] = Influence(anyway, pivotal, max(1 - anyway - pivotal, 0.0))
        return known

    known = session.within(deadline, by_part)
    return None if known is None else Influences(known, not found.setup.is_exact(found.figures))


def influences(session: Session) -> Influences | None:
    network = session.problem.network
    deadline = session.deadline_for(len(network.nodes) + len(network.components)) + OVERTIME
    if session.problem.has_rows:
        return _on_mean(session, deadline)
    exact = session.shared(traverse)
    if exact and (found := session.within(deadline, lambda: exact.setup.influences(exact.figures))):
        return Influences(found, False)
    now = session.seconds()  # a sweep that follows gets as long
    deadline = now + (session.deadline + OVERTIME - now) / len(session.outstanding)
    found = session.within(deadline, lambda: _estimate(session, deadline))
    return None if found is None else Influences(found, True)
