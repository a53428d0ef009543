"""Alternates between the solve, which proves bounds, and the Monte Carlo sampler, which estimates.

Time is shared in nominal seconds, which are counted from the work done. So the schedule follows from the two
checkpoints alone, and workers, kills and the machine's speed leave no trace in the estimate.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ooc_rel.analysis.protocol import SideJob
from ooc_rel.engines.protocol import Estimator
from ooc_rel.engines.table import ESTIMATOR, design_estimator
from ooc_rel.errors import OutOfMemoryError, OutOfTimeError
from ooc_rel.guard.memory import shortages_explained
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.model.bounds import EXACT_GAP
from ooc_rel.model.problem import Problem
from ooc_rel.model.sampling import SampleEstimate
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import ProgressLog, RelayedLog
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.side_jobs import SideJobFolder
from ooc_rel.runtime.signals import Interrupted
from ooc_rel.runtime.solving import PAUSED, Solve
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.workdir import ESTIMATE

_USUAL_GOAL = 0.01  # the gap that the sampler plans for, if none is set
# Seconds of the solve for each of the sampler's. More favour the proof, and delay the estimate.
_SHARE_NEAR_GOAL, _SHARE_WITH_GOAL, _SHARE_WITHOUT_GOAL = 0.1, 0.5, 3.0
_FACTOR_IF_PROOF_LEADS = 8.0  # on the last two, once the proven interval is narrower than the sampled one
_GAP_WITHOUT_HITS = 3.0  # a pilot run with a wider gap saw few cuts, and then the bounds tend to close fast
_NEAR_GOAL = 30.0  # the goal counts as near if sampling reaches it within so many times the work so far


class SolveWithEstimate(Solve):
    """Wraps a `solve`, runs the sampler beside it, and keeps the estimate in the checkpoint up to date."""

    def __init__(self, solve: Solve, problem: Callable[[], Problem], progress: ProgressLog) -> None:
        super().__init__(solve._workdir, solve._checkpoint, solve._context)
        self._solve, self._problem, self._progress = solve, problem, progress
        self._sampling = self._context.settings.sampling
        self._sampler_checkpoint: Checkpoint | None = None
        self._sampler_loop: LevelLoop | None = None
        self._engine: Estimator | None = None
        self._published: SampleEstimate | None = None
        self._has_given_up = False

    def _advance(self) -> Ending:
        if (ending := self._guarded(partial(self._open, may_begin=False))) is not PAUSED:
            ending = self._goal() or ending
        while ending is PAUSED and not self._should_pause():
            ending = self._run_solve() if self._is_solve_due() else self._run_sampler()
        is_by_proof = ending.status in ("converged", "decided") or ending.stop_reason == "levels"
        if is_by_proof and not self._is_exact() and not self._has_sampled():
            self._sample(self._has_sampled)
        return ending

    def _run_solve(self) -> Ending:
        self._release_sampler()
        deadline = self._context.deadline
        return self._solve.run(deadline, lambda: self._should_pause() or not self._is_solve_due())

    def _run_sampler(self) -> Ending:
        if ending := self._goal():
            return ending
        return self._sample(lambda: self._should_pause() or bool(self._goal()) or self._is_solve_due())

    def commit(self) -> None:
        self._solve.commit()

    def release_memory(self) -> None:
        self._solve.release_memory()
        self._release_sampler()

    def _release_sampler(self) -> None:
        if self._sampler_loop:
            self._sampler_loop.release_memory()

    def _is_exact(self) -> bool:
        """Whether samples could add nothing. The status cannot tell, since a verdict overrides `exact`."""
        gap = self._checkpoint.bounds.relative_gap
        return self._checkpoint.finished or (gap is not None and gap <= EXACT_GAP)

    def _has_sampled(self) -> bool:
        """Whether the sampler has drawn a whole level after its planning, or has given up."""
        sampler = self._sampler_checkpoint
        return self._has_given_up or bool(sampler and sampler.figures and sampler.active is None)

    def _is_solve_due(self) -> bool:
        if self._has_given_up or not self._solve.is_at_rest():
            return True
        if self._sampler_checkpoint and self._sampler_checkpoint.active:
            return False
        solved = self._solve.nominal_seconds()
        sampled = self._sampler_loop.nominal_seconds() if self._sampler_loop else 0.0
        share = TUNING.solving_beside_sampling * self._share_of_solve(solved, sampled)
        return solved < TUNING.seconds_before_sampling + share * sampled

    def _share_of_solve(self, solved: float, sampled: float) -> float:
        """The nominal seconds that the solve gets for each of the sampler's."""
        estimate, goal = self._checkpoint.estimate, self._context.settings.stop.estimate_gap
        own, proven = (
            math.inf if bounds is None or bounds.relative_gap is None else bounds.relative_gap
            for bounds in (estimate and estimate.bounds, self._checkpoint.bounds)
        )
        if not (self._sampler_checkpoint and self._sampler_checkpoint.figures):  # it is still planning
            return _SHARE_NEAR_GOAL if goal and own < _GAP_WITHOUT_HITS else 1.0
        if goal and own < goal / 2:  # only a proof can show it
            return math.inf
        if goal and own < goal * math.sqrt(_NEAR_GOAL * (solved + sampled) / sampled):
            return _SHARE_NEAR_GOAL
        share = _SHARE_WITH_GOAL if goal else _SHARE_WITHOUT_GOAL
        return share * _FACTOR_IF_PROOF_LEADS if proven <= own else share

    def _guarded(self, work: Callable[[], Ending | None]) -> Ending:
        """Does the sampler's `work`. If that runs out of memory, the solve goes on alone."""
        try:
            with suppress(Interrupted, OutOfTimeError), shortages_explained():
                return work() or PAUSED
        except OutOfMemoryError:
            Remarks(self._checkpoint.warnings).warn("The estimate cannot go on: it needs more memory.")
            self._has_given_up = True
            return PAUSED
        return self._outside() or Ending("stopped", "time")

    def _prepare(self) -> SideJob:
        problem, goal = self._problem(), self._context.settings.stop.estimate_gap or _USUAL_GOAL
        setup = design_estimator(problem, self._checkpoint.bounds, self._sampling.seed, goal)
        return SideJob(problem, ESTIMATOR, setup)

    def _open(self, may_begin: bool) -> None:
        if self._sampler_loop:
            return
        job_id = self._checkpoint.job_id
        folder = SideJobFolder(self._context, self._workdir, job_id, ESTIMATE, self._sampling.seed)
        begun = folder.stored() or (folder.begin(self._prepare) if may_begin else None)
        if begun:
            engine = folder.engine(begun)
            assert isinstance(engine, Estimator)
            self._engine, self._sampler_checkpoint = engine, begun.checkpoint
            log = RelayedLog(ESTIMATE, self._publish)
            self._sampler_loop = folder.loop(engine, begun.checkpoint, StopRules(), log)
        self._refresh()

    def _refresh(self) -> None:
        confidence = self._sampling.confidence
        self._checkpoint.estimate = SampleEstimate.unsampled(confidence.works)
        if self._engine and self._sampler_checkpoint:
            self._checkpoint.estimate = self._engine.estimate(self._sampler_checkpoint.figures, confidence)

    def _publish(self) -> None:
        self._refresh()
        self.commit()
        if self._checkpoint.estimate != self._published:  # a step of planning may change nothing
            self._published = self._checkpoint.estimate
            self._progress.estimate(self._checkpoint)

    def _sample(self, is_enough: Callable[[], bool]) -> Ending:
        def should_pause() -> bool:
            self._refresh()
            return is_enough()

        def work() -> Ending:
            self._solve.release_memory()
            self._checkpoint.ending = None
            self._open(may_begin=True)
            assert self._sampler_loop
            return self._sampler_loop.run(self._context.deadline, should_pause)

        return self._guarded(work)
