"""Solves a problem with devices or storage, by giving each level to the term that keeps the gap widest.

The schedule follows from the terms' checkpoints alone, so a kill leaves no trace in the answer. The job's own
checkpoint holds their sum.
"""

from contextlib import suppress

import numpy as np

from ooc_rel.errors import BudgetError, ContradictionError, OocRelError, OutOfTimeError
from ooc_rel.model.bounds import NEXT_TO_NOTHING
from ooc_rel.model.intervals import Intervals
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import ProgressLog, RelayedLog
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.ledger import tightened
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.signals import Interrupted
from ooc_rel.runtime.solving import PAUSED, Solve
from ooc_rel.runtime.term_jobs import TermJobs
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.workdir import Workdir
from ooc_rel.switching.terms import Term


def _is_within_level(own: Checkpoint) -> bool:
    return bool(own.active) or own.records > own.history[-1].records


class StagedSolve(Solve):
    def __init__(
        self, jobs: TermJobs, workdir: Workdir, checkpoint: Checkpoint, context: Context, log: ProgressLog
    ) -> None:
        super().__init__(workdir, checkpoint, context)
        self._jobs, self._staged, self._log = jobs, jobs.staged, log
        self._loops: dict[Term, LevelLoop] = {}
        self._current: Term | None = None
        self._values: dict[Term, Intervals] = {}

    def _begun(self) -> dict[Term, Checkpoint]:
        found = ((term, self._jobs.checkpoint(term, self._context)) for term in self._staged.terms)
        return {term: own for term, own in found if own}

    def _open_terms(self) -> list[Term]:
        begun = self._begun()
        return [term for term in self._staged.terms if term not in begun or not begun[term].finished]

    def _untouched(self) -> list[Term]:
        begun = self._begun()
        return [term for term in self._open_terms() if term not in begun or not begun[term].levels]

    def _levels_done(self) -> int:
        """The first level is that of every term. After it, each of theirs is one."""
        return 0 if self._untouched() else 1 + sum(max(own.levels - 1, 0) for own in self._begun().values())

    def _goal(self) -> Ending | None:
        """As in the level loop, first bounds alone do not stop a job."""
        is_settled = self._checkpoint.finished or self._context.settings.stop.levels == 0
        return super()._goal() if is_settled or not self._untouched() else None

    def _share_of_gap(self, term: Term) -> float:
        checkpoint, stop, (lower, upper) = self._checkpoint, self._context.settings.stop, self._values[term]
        widths = (upper - lower) * ~self._staged.is_never_supplied
        gap = checkpoint.node_gap or 0.0
        is_for_mean = stop.relative_gap or stop.threshold is not None or stop.estimate_gap
        if checkpoint.rows and gap > (stop.node_gap or (1.0 if is_for_mean else 0.0)):
            return float((widths / np.maximum(Intervals.of(checkpoint.rows).upper, NEXT_TO_NOTHING)).max())
        return float(widths @ self._staged.weights)

    def _due(self) -> Term:
        if untouched := self._untouched():
            return untouched[0]
        begun = self._begun()
        return max(
            self._open_terms(), key=lambda term: (_is_within_level(begun[term]), self._share_of_gap(term))
        )

    def _take_stock(self) -> None:
        """Sums the terms as they stand."""
        checkpoint, staged, begun = self._checkpoint, self._staged, list(self._begun().values())
        for term in staged.terms:
            if term == self._current or term not in self._values:
                self._values[term] = self._jobs.value(term, self._context)
        rows = staged.rows(staged.terms, [self._values[term] for term in staged.terms])
        checkpoint.finished |= not self._open_terms()
        if staged.problem.has_rows:
            checkpoint.rows = tightened(checkpoint.rows, rows.as_rows(checkpoint.finished))
        if not (both := checkpoint.bounds.intersection(staged.mean(rows))).is_possible:
            raise ContradictionError("the bounds of the stages of switching contradict earlier ones")
        checkpoint.bounds = both
        self._add_costs(begun)

    def _add_costs(self, begun: list[Checkpoint]) -> None:
        checkpoint, rows = self._checkpoint, [own.level_row() for own in begun]
        checkpoint.records = max(checkpoint.records, sum(own.records for own in begun))
        checkpoint.pending_in_terms = (
            sum(row.pending_records for row in rows),
            sum(row.disk_bytes for row in rows),
        )
        for name in ("peak_level_records", "peak_level_bytes", "peak_disk_bytes"):
            setattr(checkpoint, name, max(getattr(own, name) for own in (checkpoint, *begun)))
        checkpoint.is_cleaned = any(own.is_cleaned for own in begun)
        checkpoint.warnings += [
            text for own in begun for text in own.warnings if text not in checkpoint.warnings
        ]
        left = [own.outlook for own in begun if not own.finished]
        if begun:  # a forecast can go by an engine's own estimate only for the last term
            is_last = len(left) == len(self._open_terms()) == 1
            checkpoint.outlook.exact, checkpoint.outlook.rounds = (
                (left[0].exact, left[0].rounds) if is_last else (None, None)
            )

    def _publish(self) -> None:
        self._take_stock()
        self._note_time()
        checkpoint = self._checkpoint
        new_levels = self._levels_done() - checkpoint.levels
        for _ in range(new_levels):
            checkpoint.history.append(checkpoint.level_row())
        self.commit()
        (self._log.level if new_levels > 0 else self._log.heartbeat)(checkpoint)

    def _is_turn_over(self) -> bool:
        own = self._begun()[self._current] if self._current else None
        if own and own.levels and _is_within_level(own) and self.is_at_rest():  # in a long level
            self._take_stock()
        may_end = self.is_at_rest() and (self._goal() or self._due() != self._current)
        return bool(may_end) or self._should_pause()

    def _take_turn(self, term: Term) -> Ending:
        if term != self._current:
            self.release_memory()
        if term not in self._loops:
            log = RelayedLog(self._jobs.name(term), self._publish)
            self._loops[term] = self._jobs.loop(term, self._context, StopRules(), log)
        self._current, loop = term, self._loops[term]
        try:
            return loop.run(self._context.deadline, self._is_turn_over)
        except BudgetError:
            with suppress(OocRelError, MemoryError):
                loop.sweep_and_commit()
            raise
        finally:
            self._take_stock()

    def _advance(self) -> Ending:
        self._checkpoint.ending = None
        self._take_stock()
        with suppress(Interrupted, OutOfTimeError):
            while True:
                if self._levels_done() > self._checkpoint.levels:  # after a kill, or a term that needs no work
                    self._publish()
                if ending := self._goal() or self._outside():
                    return super()._goal() or ending
                self._take_turn(self._due())
                if not self._goal() and self._should_pause():
                    return PAUSED
        return super()._advance()

    def release_memory(self) -> None:
        if self._current in self._loops:
            self._loops[self._current].release_memory()
            if self._current not in self._open_terms():
                del self._loops[self._current]

    def nominal_seconds(self) -> float:
        return sum(loop.nominal_seconds() for loop in self._loops.values())

    def is_at_rest(self) -> bool:
        return self._current not in self._loops or self._loops[self._current].is_at_rest()
