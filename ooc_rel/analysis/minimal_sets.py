"""`min_paths` and `min_cuts`: the most probable minimal paths and cuts, and where feasible their count."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, TypedDict

from ooc_rel.analysis.protocol import Analysis, Answer, Session
from ooc_rel.compiled.warmup import load_kernels, working_clock
from ooc_rel.errors import OutOfTimeError
from ooc_rel.guard.child import in_child
from ooc_rel.guard.watch import Need, watched
from ooc_rel.model.bounds import Bounds
from ooc_rel.model.contributor import ReportSection
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import whole_or_digits, whole_text
from ooc_rel.model.quoting import listed
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.settings import AtMost, Settings
from ooc_rel.model.tables import Fields, ResultTable
from ooc_rel.transforms.protocol import AddedParts
from ooc_rel.transforms.table import for_engines

_TEMPLATE = Path(__file__).with_suffix(".html")
_MOST_STATES = 400_000  # each becomes a few operations on a diagram, called from Python
_MOST_DIAGRAM_SECONDS = 60.0  # then the search gives the likeliest sets without their count
_LEAST_SECONDS_A_LINK = 5e-5  # of a diagram, however narrow
_SHARE_FOR_SEARCHING = 0.6  # of the time; the rest is for the step under way, and for naming the sets
_SEARCHES_A_SET = 2000  # ends a search that keeps meeting sets that are not minimal
_SHOWN_SETS, _SHOWN_NAMES = 3, 6
_CUTS_IN_REPORT, _SECONDS_FOR_REPORT = 10, 15.0


@dataclass(frozen=True)
class MinimalSetKeys:
    min_paths: Annotated[int, AtMost(100_000)] | None = None
    min_cuts: Annotated[int, AtMost(100_000)] | None = None


class ListedSet(TypedDict):
    components: list[str]
    probability: float  # that all of a path work, or all of a cut fail


class MinimalSetsField(TypedDict):
    count: int | str | None  # the digits, if they are too many for a number
    top: list[ListedSet]
    order_proven: bool


class _MinimalSets(Analysis):
    keys = MinimalSetKeys
    of_paths: bool
    noun: str

    def __init__(self) -> None:
        self.tables = (ResultTable(self.name, "components,probability", key="top", has_free_text=True),)

    def request(self, settings: Settings) -> int | None:
        return getattr(settings.keys(MinimalSetKeys), self.name)

    def refusal(self, problem: Problem, settings: Settings) -> str | None:
        if problem.has_rows:
            return f"{self.name} needs a list of terminals. Name them, or remove it."
        return None

    def _listing(self, problem: Problem, added: AddedParts, sets: list[tuple[int, ...]]) -> list[ListedSet]:
        from ooc_rel import minsets

        probabilities, names = problem.network.probabilities(), problem.network.part_names()
        weights = minsets.part_weights(probabilities, self.of_paths)
        return [
            ListedSet(
                components=[names[part] for part in parts if part not in added],
                probability=math.prod(probabilities[part][not self.of_paths] for part in parts),
            )
            for parts in sorted(sets, key=lambda parts: sum(weights[part] for part in parts))
        ]

    def _by_diagram(
        self, problem: Problem, added: AddedParts, most: int, memory: int
    ) -> MinimalSetsField | None:
        """The `most` probable sets and the count of all, or None if their diagram is too large."""
        from ooc_rel import minsets

        capacity = memory // minsets.BYTES_A_NODE
        family = minsets.all_minimal_sets(problem, self.of_paths, _MOST_STATES, capacity)
        if family is None:
            return None
        sets = family.lightest(minsets.part_weights(problem.network.probabilities(), self.of_paths), most)
        top = self._listing(problem, added, sets)
        return MinimalSetsField(count=family.size(), top=top, order_proven=True)

    def _by_search(self, problem: Problem, added: AddedParts, most: int, seconds: float) -> Answer:
        """The `most` probable sets without a count: as many as are found in time, but at least one."""
        from ooc_rel import minsets

        deadline, likeliest = working_clock() + _SHARE_FOR_SEARCHING * seconds, minsets.Likeliest(problem)
        found = likeliest.paths() if self.of_paths else likeliest.cuts()
        sets, is_late = list[minsets.MinimalSet](), False
        for parts in islice(found, (_SEARCHES_A_SET + len(problem.network.nodes)) * most):
            sets += [] if parts is None else [parts]
            if len(sets) == most or (is_late := bool(sets) and working_clock() > deadline):
                break
        is_cut_short = len(sets) < most and (is_late or next(found, ...) is not ...)
        is_in_order = likeliest.paths_in_order if self.of_paths else likeliest.cuts_in_order
        top = self._listing(problem, added, sets)
        listing = MinimalSetsField(count=None, top=top, order_proven=is_in_order and not is_cut_short)
        return Answer({self.name: listing}, is_final=not is_late)

    def answer(self, session: Session) -> Answer:
        from ooc_rel import minsets

        load_kernels(*minsets.family_kernels(session.problem))
        problem, most, now = session.problem, self.request(session.settings) or 0, session.seconds()
        time_limit = min(_MOST_DIAGRAM_SECONDS, (session.deadline - now) / 2)
        by_diagram = partial(self._by_diagram, problem, session.added, most, session.memory_in_child())
        is_in_reach = time_limit > _LEAST_SECONDS_A_LINK * len(problem.network.links)
        if is_in_reach and (listing := session.within(now + time_limit, lambda: in_child(by_diagram))):
            return Answer({self.name: listing})
        ran_out = not is_in_reach or session.seconds() >= now + time_limit
        was_hurried = ran_out and time_limit < _MOST_DIAGRAM_SECONDS
        found = self._by_search(problem, session.added, most, session.deadline - session.seconds())
        return found._replace(is_final=found.is_final and not was_hurried)

    def as_result(self, fields: Fields, bounds: Bounds) -> Fields:
        listing: MinimalSetsField = fields[self.name]
        return {self.name: {**listing, "count": listing["count"] and whole_or_digits(listing["count"])}}

    def summary(self, fields: Fields) -> list[SummaryRow]:
        listing: MinimalSetsField = fields[self.name]
        count = "too many to count" if listing["count"] is None else f"{whole_text(listing['count'])} in all"
        order = "the most probable" if listing["order_proven"] else "probable ones, in no proven order"
        return [(f"minimal {self.noun}", f"{count}; {order}:" if listing["top"] else count)] + [
            ("", f"{entry['probability']:<10.4g} {listed(entry['components'], _SHOWN_NAMES)}")
            for entry in listing["top"][:_SHOWN_SETS]
        ]

    def section(self, fields: Fields, problem: Problem) -> ReportSection | None:
        listing: MinimalSetsField | None = fields.get(self.name)
        return ReportSection(_TEMPLATE, (self.noun, listing)) if listing and listing["top"] else None


class MinimalPaths(_MinimalSets):
    name, noun, of_paths = "min_paths", "paths", True


class MinimalCuts(_MinimalSets):
    name, noun, of_paths = "min_cuts", "cuts", False

    def section(self, fields: Fields, problem: Problem) -> ReportSection | None:
        """The report lists cuts for a set of terminals, so they are searched for now if the job has none."""
        if (stored := super().section(fields, problem)) or problem.has_rows or problem.has_switching:
            return stored
        deadline = working_clock() + _SECONDS_FOR_REPORT

        def check(_need: Need) -> None:
            if working_clock() > deadline:
                raise OutOfTimeError

        def search() -> Answer:
            restated = for_engines(problem)
            added = AddedParts.between(problem.network, restated.network)
            return self._by_search(restated, added, _CUTS_IN_REPORT, _SECONDS_FOR_REPORT)

        with suppress(OutOfTimeError):
            fields = watched(search, check).fields
        return super().section(fields, problem)
