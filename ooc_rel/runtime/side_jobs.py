"""Importance and sweeps. They follow the solve as jobs of their own, in folders within its workdir."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ooc_rel.analysis import sensitivity
from ooc_rel.analysis.importance import estimated_influences, importance_rows
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.frontier.design import search_seconds
from ooc_rel.engines.planner import AUTO, make_plan
from ooc_rel.engines.table import TWO_WAY, open_engine
from ooc_rel.graph.certainty import certain_bounds
from ooc_rel.graph.risk_groups import without_memberships
from ooc_rel.model.bounds import Bounds
from ooc_rel.model.probability import Probability
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.signals import Interrupted
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.job import Job
from ooc_rel.store.workdir import Workdir

log = logging.getLogger(__name__)

# A traversal is made if it is cheap, or not much dearer than the solve has been.
_CHEAP_STATES = 2e8
_STATES_A_RECORD = 6
_ESTIMATE_SECONDS = (2.0, 8.0)  # at least, at most
_TRAVERSAL = "traversal"

Start = tuple[Job, Checkpoint]


class _Done(NamedTuple):
    job: Job
    checkpoint: Checkpoint
    ending: Ending


class SideJobs:
    def __init__(self, context: Context, workdir: Workdir, job: Job, checkpoint: Checkpoint) -> None:
        self._context, self._workdir, self._job, self._checkpoint = context, workdir, job, checkpoint
        self._wanted, self._stored = context.settings.analysis, checkpoint.analyses
        self._problem = without_memberships(job.problem)

    def _seconds_left(self) -> float:
        limit = self._context.settings.stop.time
        return math.inf if limit is None else limit - self._context.stopwatch.seconds()

    def _run(
        self, name: str, request: Any, stop: StopRules, start: Callable[[dict[str, Any]], Start | None]
    ) -> _Done | None:
        """Resume the side job if it is for this job and this request; otherwise start it."""
        side, options = self._workdir.side(name), {"parent": self._job.id, "request": request}
        begun = side.read_work() if side.has_work() else None
        if begun is None or begun[0].options != options:
            with self._context.signals.immediate():
                begun = start(options)
            if begun is None:
                return None
            side.start(*begun)
        side.sweep()
        (job, checkpoint), settings = begun, self._context.settings
        disk = settings.resources.disk and max(1, settings.resources.disk - self._workdir.bytes_outside(side))
        context = self._context.with_settings(
            replace(settings, stop=stop, resources=replace(settings.resources, disk=disk))
        )
        engine = open_engine(job.engine, job.setup, checkpoint.revision)
        loop = LevelLoop(engine, side, checkpoint, context, ProgressLog(name, engine.proves_bounds))
        return _Done(job, checkpoint, loop.run())

    def _traverse(self, wants_importance: bool, points: list[Probability]) -> None:
        settings, problem = self._context.settings, self._problem

        def start(options: dict[str, Any]) -> Start | None:
            most_states = max(_CHEAP_STATES, _STATES_A_RECORD * self._checkpoint.records)
            setup = sensitivity.prepare(
                problem, wants_importance, points, search_seconds(settings), most_states
            )
            if setup is None:
                return None
            job = Job(problem, TWO_WAY, options, setup)
            return job, Checkpoint(job.id, job.engine, Bounds())

        request = [wants_importance, list(map(list, points))]
        done = self._run(_TRAVERSAL, request, StopRules(time=settings.stop.time), start)
        if done is None or not done.checkpoint.finished:
            return
        setup, figures = done.job.setup, done.checkpoint.figures
        if wants_importance:
            rows = importance_rows(problem.network, sensitivity.influences(setup, figures), False)
            self._stored["importance"] = [True, {"importance": rows, "importance_estimated": False}]
        if points:
            self._stored["sweep"] = [request[1], {"sweep": sensitivity.sweep_rows(setup, figures)}]

    def _estimate_importance(self) -> None:
        log.info("Importance is estimated from the likeliest cuts")
        clock, (least, most) = self._context.stopwatch.seconds, _ESTIMATE_SECONDS
        with self._context.signals.immediate():
            load_kernels("ooc_rel.engines.minsets.oracles")
            deadline = clock() + max(least, min(most, self._seconds_left() / 2))
            influences = estimated_influences(self._problem, lambda: clock() < deadline)
        rows = importance_rows(self._problem.network, influences, True)
        self._stored["importance"] = [None, {"importance": rows, "importance_estimated": True}]

    def _solve_point(self, index: int, point: Probability, points_left: int) -> dict[str, Any]:
        """Under the job's stop rules, and its share of the time."""
        settings, network = self._context.settings, self._problem.network
        components = tuple(
            part if part.is_hazard else part._replace(probability=point) for part in network.components
        )
        problem = replace(self._problem, network=replace(network, components=components))
        limit = settings.stop.time and self._context.stopwatch.seconds() + self._seconds_left() / points_left

        def start(options: dict[str, Any]) -> Start:
            plan = make_plan(problem, replace(settings, engine=AUTO), "")
            certain = certain_bounds(problem)
            job = Job(problem, plan.engine, options, plan.design.setup)
            return job, Checkpoint(job.id, job.engine, certain or Bounds(), finished=certain is not None)

        if self._seconds_left() <= 0 and not self._workdir.side(f"sweep-{index + 1}").has_work():
            return sensitivity.sweep_row(point, "stopped", Bounds())
        done = self._run(f"sweep-{index + 1}", list(point), replace(settings.stop, time=limit), start)
        assert done is not None
        return sensitivity.sweep_row(point, done.ending.status, done.checkpoint.bounds)

    def run(self) -> None:
        """An answer is stored with what was asked for if it is final, and with None if it may yet improve."""
        points = list(self._wanted.sweep)
        asked = {"importance": self._wanted.importance, "sweep": list(map(list, points))}
        for name, request in asked.items():
            if name in self._stored and self._stored[name][0] != request:
                del self._stored[name]

        def is_missing(name: str) -> bool:
            return bool(asked[name]) and name not in self._stored and not self._context.signals.caught

        with suppress(Interrupted):
            if (is_missing("importance") or is_missing("sweep")) and self._seconds_left() > 0:
                self._traverse(is_missing("importance"), points if is_missing("sweep") else [])
            if is_missing("importance"):
                self._estimate_importance()
            if is_missing("sweep"):
                rows = [
                    self._solve_point(index, point, len(points) - index) for index, point in enumerate(points)
                ]
                self._stored["sweep"] = [None, {"sweep": rows}]

    def tidy(self) -> None:
        """Once their answers are committed, final side jobs are of no more use."""
        wanted = (name for name in ("importance", "sweep") if getattr(self._wanted, name))
        if all(name in self._stored and self._stored[name][0] for name in wanted):
            self._workdir.discard_sides()
