"""One invocation of a job: take the workdir, start or resume, run the loop, write the result."""

import logging
import platform
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ooc_rel import __version__
from ooc_rel.analysis.table import ANALYSES, asked_for
from ooc_rel.engines.planner import AUTO, check_engine, make_plan
from ooc_rel.engines.table import ENGINES, open_engine
from ooc_rel.errors import BudgetError, ContradictionError, InputError, OocRelError, WorkdirError
from ooc_rel.graph.certainty import certain_bounds
from ooc_rel.graph.changes import first_change
from ooc_rel.graph.risk_groups import without_memberships
from ooc_rel.inputs.request import Request
from ooc_rel.model.problem import problem_text
from ooc_rel.model.result import Result
from ooc_rel.report.progress import ProgressLog
from ooc_rel.report.results import result_of
from ooc_rel.runtime.analyses import Analyses, settings_for_solve
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.signals import Signals
from ooc_rel.runtime.stopping import Stopwatch
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.job import Job
from ooc_rel.store.workdir import RESULT, Workdir

log = logging.getLogger(__name__)


def invoke(
    request: Request,
    restart: bool,
    stopwatch: Stopwatch,
    signals: Signals,
    listener: Callable[[Result], object] | None = None,
) -> Result:
    """Call with `signals` held. Raises `Interrupted` if one arrives before there is a job."""
    check_engine(request.problem, request.settings.engine, request.engine_place)
    signatures = {analysis.output.name: analysis.output.signature for analysis in ANALYSES if analysis.output}
    workdir, context = Workdir(request.workdir, signatures), Context(request.settings, stopwatch, signals)
    with workdir.locked():
        for analysis in asked_for(request.settings):
            if analysis.output:
                workdir.check_output(analysis.output.name)
        is_new = restart or not workdir.has_work()
        job, checkpoint = _start(request, workdir, signals) if is_new else _resume(request, workdir)
        checkpoint.goal_gap, checkpoint.provenance = request.settings.stop.relative_gap, _provenance(request)
        checkpoint.warnings = list(request.warnings)
        analyses = Analyses(context, workdir, job, checkpoint)
        analyses.run_before_solve()
        loop = LevelLoop(
            open_engine(job.engine, job.setup, checkpoint.revision),
            workdir,
            checkpoint,
            context.with_settings(settings_for_solve(request.settings)),
            ProgressLog(listener=listener),
        )
        try:
            ending = loop.run()
            analyses.run_after_solve(loop)
            return _write_result(workdir, result_of(checkpoint, ending))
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


def _write_result(workdir: Workdir, result: Result) -> Result:
    workdir.write_output(RESULT, result.to_json() + "\n")
    for analysis in ANALYSES:
        if analysis.output and result.analyses.get(analysis.name) is None:
            workdir.remove_output(analysis.output.name)
        elif analysis.output:
            workdir.write_output(analysis.output.name, analysis.output.text(result.analyses))
    return result


def _start(request: Request, workdir: Workdir, signals: Signals) -> tuple[Job, Checkpoint]:
    log.info("Network: %s", problem_text(request.problem))
    with signals.immediate():
        problem = without_memberships(request.problem)
        plan = make_plan(problem, request.settings, request.engine_place)
        certain = certain_bounds(problem)
        expected_records = plan.design.estimate().records if plan.design.is_long else None
    job = Job(
        request.problem,
        plan.engine,
        ENGINES[plan.engine].options(request.settings),
        plan.design.setup.to_plain(),
    )
    checkpoint = Checkpoint.first(job.id, job.engine, certain)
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
    result = result_of(workdir.read_checkpoint(), ending)
    with suppress(OocRelError):
        workdir.sweep()
        workdir.write_output(RESULT, result.to_json() + "\n")
    return result
