"""`frequency`: how often the terminals are cut off, for how long each time, and for how long a year.

In the steady state, the outage frequency is the sum of each part's own, times its Birnbaum importance.
Where there are customers, the sustained outages are worked out too, for the indices.
"""

import math
from dataclasses import dataclass
from pathlib import Path

from ooc_rel.analysis import staged
from ooc_rel.analysis.influence import Influences, influences
from ooc_rel.analysis.protocol import OVERTIME, Analysis, Answer, Session
from ooc_rel.analysis.shared_jobs import FREQUENCY, SharedKeys, sensitivities
from ooc_rel.model.bounds import EXACT_GAP, Bounds, Ends, Interval, is_within_gap
from ooc_rel.model.outages import MOMENTARY_MINUTES, OutageFields, Outages, SustainedOutages, lacking_repairs
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import YEAR_HOURS
from ooc_rel.model.records import to_plain
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.rows import point_estimate
from ooc_rel.model.settings import Seconds, Settings
from ooc_rel.model.tables import Fields
from ooc_rel.switching.terms import Term, terms_of

# The fields with each row's `Outages`, and with `SustainedOutages`. The result moves them into its rows.
NODE_OUTAGES, SUSTAINED_OUTAGES = "outages_of_nodes", "sustained_outages"


@dataclass(frozen=True)
class FrequencyKeys:
    momentary_limit: Seconds = 60 * MOMENTARY_MINUTES


class Frequencies(OutageFields):
    """The result's `frequency`. The bounds are always proven."""

    downtime_bounds: Ends


def _frequencies(outages: Outages, proven: Interval) -> Frequencies:
    return {**outages.fields(proven), "downtime_bounds": proven.times(YEAR_HOURS).ends()}


def _of_terminals(session: Session, found: Influences) -> Outages:
    network = session.problem.network
    own, probabilities = network.outages_per_year(), network.probabilities()
    per_year = math.fsum(own[part] * influence.pivotal for part, influence in found.by_part.items())
    part, influence = next(iter(found.by_part.items()))  # any part gives the unreliability
    return Outages(influence.answer(probabilities[part]).fails, per_year, found.is_estimate)


def _of_whole(session: Session) -> Outages | None:
    """The outages of a set of terminals, or the mean of the rows, in a problem without switching."""
    deadline = session.deadline + OVERTIME
    if session.problem.has_rows:
        rows = session.shared(sensitivities)
        return session.within(deadline, rows.mean_outages) if rows and rows.knows_outages else None
    found = session.shared(influences)
    return found and session.within(deadline, lambda: _of_terminals(session, found))


def _of_rows_or_whole(session: Session) -> list[Outages] | None:
    if not session.problem.has_row_weights:
        return [whole] if (whole := _of_whole(session)) else None
    rows, deadline = session.shared(sensitivities), session.deadline + OVERTIME
    return session.within(deadline, rows.row_outages) if rows and rows.knows_outages else None


def _staged(session: Session, terms: list[Term], proven: list[Interval]) -> list[Outages] | None:
    """The outages of each row, or else of the whole, by these terms. Their share of time is `proven`."""
    if (found := staged.interruptions(session, terms, _of_rows_or_whole)) is None:
        return None
    return [
        Outages(
            point_estimate(own.lower, own.upper),
            per_year,
            is_estimate or not (session.is_solved or is_within_gap(own, EXACT_GAP)),
        )
        for own, (per_year, is_estimate) in zip(proven, found, strict=True)
    ]


def _with_switching(session: Session) -> tuple[Outages | None, list[Outages] | None]:
    """The outages of the whole, and those of each node or named pair."""
    terms, cut, weights = session.staged().terms, session.bounds.unreliability, session.problem.weights
    if not (session.rows and session.problem.has_row_weights):
        return next(iter(_staged(session, terms, [cut]) or ()), None), None
    if (nodes := _staged(session, terms, session.rows.intervals())) is None:
        return None, None
    weighted = [(weight, own) for weight, own in zip(weights, nodes, strict=True) if weight]
    per_year = math.fsum(weight * own.per_year for weight, own in weighted) / math.fsum(weights)
    is_estimate = any(own.is_estimate for _, own in weighted)
    return Outages(point_estimate(cut.lower, cut.upper), per_year, is_estimate), nodes


def _sustained(session: Session) -> SustainedOutages | None:
    """The outages, without those that switching or a repair ends within the momentary limit."""
    limit = session.settings.keys(FrequencyKeys).momentary_limit
    problem, hours = session.as_read, limit / 3600
    if terms_of(problem, hours) == terms_of(problem):
        return SustainedOutages(limit / 60)
    terms = session.within(session.deadline, lambda: session.staged().terms_without(hours))
    proven = terms and staged.term_bounds(session, terms)
    found = terms and proven and _staged(session, terms, proven)
    return SustainedOutages(limit / 60, found, proven) if found and proven else None


class Frequency(Analysis):
    """Exact wherever importance is, and otherwise marked as an estimate."""

    name, keys, share_for_solve = FREQUENCY, FrequencyKeys, 0.7
    template = Path(__file__).with_suffix(".html")
    needs_repair_times = takes_switching = True

    def request(self, settings: Settings) -> object:
        if not settings.keys(SharedKeys).frequency:
            return None
        own = settings.keys(FrequencyKeys)
        return True if own == FrequencyKeys() else [own.momentary_limit]  # as stored answers have it

    def depends_on(self, problem: Problem) -> object:
        return problem.network.repair_hours(), any(node.customers for node in problem.network.nodes)

    def refusal(self, problem: Problem, settings: Settings) -> str | None:
        lacking = lacking_repairs(self.name, problem.network)
        return lacking or staged.apart_pairs_refusal(problem, self.name, needs_every_term=False)

    def answer(self, session: Session) -> Answer | None:
        problem = session.as_read
        if problem.has_switching:
            whole, nodes = _with_switching(session)
        else:
            whole, nodes = _of_whole(session), _of_rows_or_whole(session) if problem.has_row_weights else None
        if whole is None or (nodes is None and problem.has_row_weights):
            return None
        fields: dict[str, object] = {FREQUENCY: _frequencies(whole, session.bounds.unreliability)}
        fields |= {NODE_OUTAGES: nodes} if nodes else {}
        if nodes and problem.has_customers:
            if (sustained := _sustained(session)) is None:
                return None
            fields[SUSTAINED_OUTAGES] = to_plain(sustained)
            return Answer(fields, not any(own.is_estimate for own in (whole, *nodes, *sustained.outages)))
        return Answer(fields, is_final=not whole.is_estimate)

    def as_result(self, fields: Fields, bounds: Bounds) -> Fields:
        own: Frequencies = fields[self.name]
        unreliability = own["downtime_hours_per_year"] / YEAR_HOURS
        outages = Outages(unreliability, own["outages_per_year"], own["estimate"])
        return {**fields, self.name: _frequencies(outages, bounds.unreliability)}

    def summary(self, fields: Fields) -> list[SummaryRow]:
        found: Frequencies = fields[self.name]
        length = f", of {hours:.4g} h each" if (hours := found["mean_outage_hours"]) else ""
        downtime = found["downtime_hours_per_year"]
        text = f"{found['outages_per_year']:.4g} a year{length}: {downtime:.4g} h a year"
        return [("outages", text + " (an ESTIMATE)" * found["estimate"])]
