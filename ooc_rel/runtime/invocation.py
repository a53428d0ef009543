"""One invocation of a job: take the workdir, start or resume, run the loop, write the result."""

import logging
import math
import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ooc_rel import __version__
from ooc_rel.analysis.structure import Structure
from ooc_rel.engines.planner import AUTO, check_engine, make_plan
from ooc_rel.engines.table import ENGINES, open_engine
from ooc_rel.errors import BudgetError, ContradictionError, InputError, OocRelError, WorkdirError
from ooc_rel.graph.certainty import certain_bounds
from ooc_rel.graph.changes import first_change
from ooc_rel.graph.risk_groups import without_memberships
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.request import Request
from ooc_rel.model.bounds import Bounds
from ooc_rel.model.problem import Problem
from ooc_rel.model.result import Result
from ooc_rel.model.summary import problem_text
from ooc_rel.report.importance import importance_csv
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.budgets import MemoryBudget
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.signals import Interrupted, Signals
from ooc_rel.runtime.stopping import Stopwatch
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.job import Job
from ooc_rel.store.workdir import IMPORTANCE, RESULT, Workdir

log = logging.getLogger(__name__)

_KERNEL_BYTES = 180 << 20  # Numba, and a frontier workspace
_MOST_DIAGRAM_BYTES = 1 << 30
_SHARE_BEFORE_SWEEP = 0.5
_SHARE_BEFORE_IMPORTANCE = 0.8


def invoke(
    request: Request,
    restart: bool,
    stopwatch: Stopwatch,
    signals: Signals,
    listener: Callable[[Result], object] | None = None,
) -> Result:
    """Call with `signals` held. Raises `Interrupted` if one arrives before there is a job."""
    check_engine(request.problem, request.settings.engine, request.engine_place)
    workdir, context = Workdir(request.workdir), Context(request.settings, stopwatch, signals)
    with workdir.locked():
        if request.settings.analysis.importance:
            workdir.check_output(IMPORTANCE)
        is_new = restart or not workdir.has_work()
        job, checkpoint = _start(request, workdir, signals) if is_new else _resume(request, workdir)
        checkpoint.goal_gap, checkpoint.provenance = request.settings.stop.relative_gap, _provenance(request)
        checkpoint.warnings = list(request.warnings)
        _analyse_structure(without_memberships(job.problem), checkpoint, context)
        loop = LevelLoop(
            open_engine(job.engine, job.setup, checkpoint.revision),
            workdir,
            checkpoint,
            _for_solving(context),
            ProgressLog(listener=listener),
        )
        try:
            ending = loop.run()
            _run_side_jobs(context, workdir, job, checkpoint, loop)
            return _write_result(workdir, checkpoint.result(ending))
        except BudgetError as error:
            error.result = _salvage(workdir, loop, checkpoint, Ending("stopped", error.resource))
            raise
        except ContradictionError as error:
            raise workdir.withdraw(str(error)) from None


def _provenance(request: Request) -> dict[str, str]:
    versions = f"ooc_rel {__version__}, Python {platform.python_version()}, NumPy {np.__version__}"
    return {
        "config": request.config_text,
        "versions": f"{versions}, on {platform.system()} {platform.machine()}",
    }


def _for_solving(context: Context) -> Context:
    """Under a time limit, the solve leaves some for the side jobs."""
    settings = context.settings
    share = _SHARE_BEFORE_IMPORTANCE if settings.analysis.importance else 1.0
    share = _SHARE_BEFORE_SWEEP if settings.analysis.sweep else share
    stop = replace(settings.stop, time=settings.stop.time and share * settings.stop.time)
    return context.with_settings(replace(settings, stop=stop))


def _analyse_structure(problem: Problem, checkpoint: Checkpoint, context: Context) -> None:
    settings = context.settings
    memory = min(max(MemoryBudget(settings.resources).room - _KERNEL_BYTES, 1 << 20), _MOST_DIAGRAM_BYTES)
    deadline = math.inf if settings.stop.time is None else settings.stop.time / 2
    structure, remarks = Structure(problem, memory, context.stopwatch.seconds, deadline), Remarks()
    with suppress(Interrupted), context.signals.immediate():
        structure.update(checkpoint.analyses, settings.analysis, remarks)
    checkpoint.warnings += remarks.warnings


def _run_side_jobs(
    context: Context, workdir: Workdir, job: Job, checkpoint: Checkpoint, loop: LevelLoop
) -> None:
    wanted = context.settings.analysis
    if wanted.importance or wanted.sweep or {"importance", "sweep"} & checkpoint.analyses.keys():
        from ooc_rel.runtime.side_jobs import SideJobs

        loop.release_memory()
        side_jobs = SideJobs(context, workdir, job, checkpoint)
        side_jobs.run()
        loop.commit()
        side_jobs.tidy()


def _write_result(workdir: Workdir, result: Result) -> Result:
    workdir.write_output(RESULT, result.to_json() + "\n")
    if result.importance is None:
        workdir.remove_output(IMPORTANCE)
    else:
        workdir.write_output(IMPORTANCE, importance_csv(result.importance))
    return result


def _start(request: Request, workdir: Workdir, signals: Signals) -> tuple[Job, Checkpoint]:
    log.info("Network: %s", problem_text(request.problem))
    with signals.immediate():
        problem = without_memberships(request.problem)
        plan = make_plan(problem, request.settings, request.engine_place)
        certain = certain_bounds(problem)
        expected_records = plan.design.estimate().records if plan.design.is_long else None
    job = Job(request.problem, plan.engine, ENGINES[plan.engine].options(request.settings), plan.design.setup)
    checkpoint = Checkpoint(job.id, job.engine, certain or Bounds(), finished=certain is not None)
    checkpoint.expected_records = expected_records
    workdir.start(job, checkpoint)
    log.info("Engine: %s (%s)", plan.engine, plan.reason)
    return job, checkpoint


def _resume(request: Request, workdir: Workdir) -> tuple[Job, Checkpoint]:
    checkpoint = workdir.read_checkpoint()
    job = read_known_job(workdir, checkpoint)
    if change := first_change(job.problem, request.problem) or _engine_change(job, request):
        raise InputError(
            f"{workdir.path}: since this job began, {change}. "
            "Undo that, choose another workdir, or discard the old work with --restart."
        )
    workdir.sweep()
    checkpoint.resumed_from_level = checkpoint.levels
    log.info("Network: %s", problem_text(request.problem))
    log.info("Engine: %s (resuming after level %d)", job.engine, checkpoint.levels)
    return job, checkpoint


def read_known_job(workdir: Workdir, checkpoint: Checkpoint) -> Job:
    job = workdir.read_job(checkpoint.job_id)
    if job.engine not in ENGINES:
        raise WorkdirError(
            f"{workdir.path}: the job uses an engine that this version lacks. Upgrade ooc_rel."
        )
    return job


def _engine_change(job: Job, request: Request) -> str | None:
    if request.settings.engine not in (AUTO, job.engine):
        return f"the engine has changed from {job.engine} to {request.settings.engine}"
    for name, value in ENGINES[job.engine].options(request.settings).items():
        if job.options.get(name) != value:
            return f"the engine's {name} have changed from {job.options.get(name)} to {value}"
    return None


def _salvage(workdir: Workdir, loop: LevelLoop, checkpoint: Checkpoint, ending: Ending) -> Result:
    """Keep what can be kept after a budget ran out, and report no more than is safely on disk."""
    checkpoint.ending = ending
    with suppress(OocRelError):
        workdir.sweep(keep=checkpoint.live_shards())
        loop.commit()
    result = workdir.read_checkpoint().result(ending)
    with suppress(OocRelError):
        workdir.sweep()
        workdir.write_output(RESULT, result.to_json() + "\n")
    return result
