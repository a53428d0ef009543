"""One invocation of a job: take the workdir, start or resume, run the loop, write the result."""

import logging
import math
from contextlib import suppress

from ooc_rel.analysis.structure import Structure
from ooc_rel.engines.planner import AUTO, check_engine, make_plan
from ooc_rel.engines.table import ENGINES, open_engine
from ooc_rel.errors import BudgetError, InputError, OocRelError, WorkdirError
from ooc_rel.graph.certainty import certain_bounds
from ooc_rel.graph.changes import first_change
from ooc_rel.inputs.request import Request
from ooc_rel.model.bounds import Bounds
from ooc_rel.model.result import Result
from ooc_rel.report.summary import problem_text
from ooc_rel.runtime.budgets import MemoryBudget
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.signals import Interrupted, Signals
from ooc_rel.runtime.stopping import Stopwatch
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.job import Job
from ooc_rel.store.workdir import RESULT, Workdir

log = logging.getLogger(__name__)

_KERNEL_BYTES = 180 << 20  # Numba, and a frontier workspace
_MOST_DIAGRAM_BYTES = 1 << 30


def invoke(request: Request, restart: bool, stopwatch: Stopwatch, signals: Signals) -> Result:
    """Call with `signals` held. Raises `Interrupted` if one arrives before there is a job."""
    check_engine(request.problem, request.settings.engine, request.engine_place)
    workdir = Workdir(request.workdir)
    with workdir.locked():
        if restart or not workdir.has_work():
            job, checkpoint = _start(request, workdir, signals)
        else:
            job, checkpoint = _resume(request, workdir)
        _analyse_structure(request, checkpoint, stopwatch, signals)
        engine = open_engine(job.engine, job.setup, checkpoint.revision)
        loop = LevelLoop(engine, workdir, checkpoint, request.settings, stopwatch, signals)
        try:
            result = checkpoint.result(loop.run())
            workdir.write_output(RESULT, result.to_json() + "\n")
        except BudgetError as error:
            error.result = _salvage(workdir, loop, checkpoint, Ending("stopped", error.resource))
            raise
        return result


def _analyse_structure(
    request: Request, checkpoint: Checkpoint, stopwatch: Stopwatch, signals: Signals
) -> None:
    settings = request.settings
    memory = min(max(MemoryBudget(settings.resources).room - _KERNEL_BYTES, 1 << 20), _MOST_DIAGRAM_BYTES)
    deadline = math.inf if settings.stop.time is None else settings.stop.time / 2
    with suppress(Interrupted), signals.immediate():
        Structure(request.problem, memory, stopwatch.seconds, deadline).update(
            checkpoint.analyses, settings.analysis
        )


def _start(request: Request, workdir: Workdir, signals: Signals) -> tuple[Job, Checkpoint]:
    log.info("Network: %s", problem_text(request.problem))
    with signals.immediate():
        plan = make_plan(request.problem, request.settings, request.engine_place)
        certain = certain_bounds(request.problem)
    job = Job(request.problem, plan.engine, ENGINES[plan.engine].options(request.settings), plan.design.setup)
    checkpoint = Checkpoint(job.id, job.engine, certain or Bounds(), finished=certain is not None)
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
    job = workdir.read_job(checkpoint)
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
