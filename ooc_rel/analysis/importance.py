"""`importance`: each part's Birnbaum importance, criticality, and risk achievement and reduction worth."""

import csv
import io
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import TypedDict

from ooc_rel.analysis.protocol import (
    OVERTIME,
    Analysis,
    Answer,
    Colouring,
    Fields,
    OutputFile,
    Section,
    Session,
)
from ooc_rel.analysis.traversal import IMPORTANCE, Keys, traverse
from ooc_rel.compiled.warmup import working_clock
from ooc_rel.graph.folds import Influence
from ooc_rel.model.problem import Network, Problem
from ooc_rel.model.quoting import inert_cell, quoted
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.settings import Settings
from ooc_rel.model.tuning import Tuning

log = logging.getLogger(__name__)

_MOST_CUTS = 500  # of an estimate; later ones hardly move the top of the ranking
_SHOWN_PARTS = 5
_ROWS_A_PIECE = 5000


@dataclass
class ImportanceTuning(Tuning):
    # The search for cuts gets half of the estimate's time, but no more than they are worth.
    most_estimate_seconds: float = 8.0


TUNING = ImportanceTuning()


class ImportanceRow(TypedDict):
    """A ratio to 0 is None."""

    component: str
    kind: str
    failure: float
    birnbaum: float
    criticality: float | None
    raw: float | None
    rrw: float | None
    estimate: bool


def _ratio(above: float, below: float) -> float | None:
    return above / below if below and math.isfinite(above / below) else None


def _rank(row: ImportanceRow) -> tuple[float, float, str]:
    """Parts that differ only by rounding go by name."""
    return -float(f"{row['criticality'] or 0:.11g}"), -float(f"{row['birnbaum']:.11g}"), row["component"]


def _rows(network: Network, influences: Mapping[int, Influence], is_estimate: bool) -> list[ImportanceRow]:
    """For components and failing nodes, the most critical first."""
    probabilities, names, rows = network.probabilities(), network.part_names(), []
    uses = Counter(link.component for link in network.links)
    kinds = ["node"] * len(network.nodes) + [
        "group" if component.is_hazard else "link" if uses[index] == 1 else "shared"
        for index, component in enumerate(network.components)
    ]
    for part, (cut_anyway, pivotal, _) in influences.items():
        fails, is_node = probabilities[part].fails, part < len(network.nodes)
        unreliability = cut_anyway + fails * pivotal
        if fails or not is_node:
            row = ImportanceRow(
                component=names[part],
                kind=kinds[part],
                failure=fails,
                birnbaum=pivotal,
                criticality=_ratio(fails * pivotal, unreliability),
                raw=_ratio(cut_anyway + pivotal, unreliability),
                rrw=_ratio(unreliability, cut_anyway),
                estimate=is_estimate,
            )
            rows.append(row)
    return sorted(rows, key=_rank)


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


def _csv(fields: Fields) -> Iterator[str]:
    rows: list[ImportanceRow] = fields[IMPORTANCE]
    titles = list(ImportanceRow.__annotations__)
    figures = itemgetter(*titles[1:-1])
    yield f"\ufeff{','.join(titles)}\n"  # without the mark, Excel would not take it for UTF-8
    for first in range(0, len(rows), _ROWS_A_PIECE):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            (inert_cell(row["component"]), *figures(row), "yes" if row["estimate"] else "no")
            for row in rows[first : first + _ROWS_A_PIECE]
        )
        yield text.getvalue()


class Importance(Analysis):
    """Exact if the traversal is affordable, and otherwise an estimate that says so."""

    name, keys, share_for_solve = IMPORTANCE, Keys, 0.8
    output = OutputFile(
        "importance.csv", b"component,kind,failure,birnbaum,criticality,raw,rrw,estimate", _csv
    )

    def request(self, settings: Settings) -> bool | None:
        return settings.keys(Keys).importance or None

    def answer(self, session: Session) -> Answer | None:
        network, exact = session.problem.network, session.shared(traverse)
        deadline = session.deadline_for(len(network.nodes) + len(network.components)) + OVERTIME
        rows = None
        if exact:
            rows = session.within(
                deadline, lambda: _rows(network, exact.setup.influences(exact.figures), False)
            )
        if is_estimate := rows is None:
            now = session.seconds()  # a sweep that follows gets as long
            deadline = now + (session.deadline + OVERTIME - now) / len(session.outstanding)
            rows = session.within(deadline, lambda: _rows(network, _estimate(session, deadline), True))
        if rows is None:
            return None
        return Answer({self.name: rows, "importance_estimated": is_estimate}, is_final=not is_estimate)

    def summary(self, fields: Fields) -> list[SummaryRow]:
        rows: list[ImportanceRow] = fields[self.name]
        if not (weakest := [row for row in rows[:_SHOWN_PARTS] if row["criticality"]]):
            return []
        caveat = " (an ESTIMATE)" if weakest[0]["estimate"] else ""
        return [
            ("weakest parts", f"the share of unreliability that goes if the part never fails{caveat}:"),
            *(("", f"{row['criticality']:<10.1%} {quoted(row['component'])}") for row in weakest),
        ]

    def section(self, fields: Fields, problem: Problem) -> Section | None:
        return Section("importance.html", rows) if (rows := fields.get(self.name)) else None

    def colouring(self, fields: Fields) -> Colouring | None:
        rows: list[ImportanceRow] = fields.get(self.name) or []
        if not rows:
            return None
        title = "criticality (estimated)" if rows[0]["estimate"] else "criticality"
        return Colouring(title, {row["component"]: row["criticality"] or 0.0 for row in rows})
