"""One job's turn in a batch, in whichever process it is taken."""

import gc
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from ooc_rel.errors import OocRelError
from ooc_rel.guard.memory import MemoryBudget, shortages_explained
from ooc_rel.guard.watch import watched
from ooc_rel.inputs.jobs import JobSource
from ooc_rel.inputs.request import Request
from ooc_rel.model.settings import Resources
from ooc_rel.report.results import workdir_at
from ooc_rel.runtime.invocation import invoke
from ooc_rel.runtime.signals import STOP_REASONS, Interrupted, Signals
from ooc_rel.runtime.stopping import Stopwatch
from ooc_rel.store.batch import Failure
from ooc_rel.store.checkpoint import Ending
from ooc_rel.store.packed_problem import pack_problem

_WORTH_COLLECTING = 0.5  # seconds. A shorter job has taken little memory


class Turn(NamedTuple):
    """A job whose last run used up `stop.time` is left as it is, unless it `gets_more_time`.

    `seconds_used` are those of an earlier turn in the same run of the batch.
    """

    source: JobSource
    restart: bool = False
    gets_more_time: bool = False
    seconds_used: float = 0.0


class Progress(Enum):
    RAN = auto()  # until it ended by its own rules, or failed
    HAD_FINISHED = auto()
    HAD_ITS_TIME = auto()
    CUT_SHORT = auto()


class TurnOutcome(NamedTuple):
    """Once a job `has_begun`, its workdir is of this run, and must not be restarted again."""

    progress: Progress
    failure: Failure | None = None
    seconds: float = 0.0
    has_begun: bool = False


def _without_resources_and_workdir(config: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in ("resources", "workdir")}


def _ending_of_same_run(request: Request) -> Ending | None:
    """How the last run ended, if it was of this very problem and config, and has left all its outputs."""
    if not (workdir := workdir_at(request.workdir)).has_work():
        return None
    job, checkpoint = workdir.read_work()
    stored, asked = map(_without_resources_and_workdir, (checkpoint.provenance.config, request.config))
    is_the_same = stored == asked and job.packed_problem == pack_problem(request.problem)
    return checkpoint.ending if is_the_same and workdir.outputs.are_whole() else None


def _within(request: Request, share: Resources | None, seconds_used: float) -> Request:
    stop, resources = request.settings.stop, request.settings.resources
    stop = replace(stop, time=stop.time and max(stop.time - seconds_used, 1e-3))
    resources = replace(share, disk=resources.disk) if share else resources
    return replace(request, settings=replace(request.settings, stop=stop, resources=resources))


def _run(turn: Turn, share: Resources | None, stopwatch: Stopwatch, signals: Signals) -> Progress:
    check = MemoryBudget(share.memory).check_for_reading() if share else signals.check
    request = signals.interruptible(lambda: watched(turn.source.request, check))
    if not turn.restart and (last := _ending_of_same_run(request)):
        if last.status != "stopped" or last.stop_reason == "levels":
            return Progress.HAD_FINISHED
        if last.stop_reason == "time" and not turn.gets_more_time:
            return Progress.HAD_ITS_TIME
    result = invoke(_within(request, share, turn.seconds_used), turn.restart, stopwatch, signals)
    return Progress.CUT_SHORT if result.stop_reason in STOP_REASONS.values() else Progress.RAN


def take_turn(turn: Turn, signals: Signals, share: Resources | None = None) -> TurnOutcome:
    """Runs a job with its own resources, or with a `share` of the batch's. No failure is raised."""
    stopwatch = Stopwatch()
    try:
        with shortages_explained():
            return TurnOutcome(_run(turn, share, stopwatch, signals), None, stopwatch.seconds(), True)
    except Interrupted:
        return TurnOutcome(Progress.CUT_SHORT, None, stopwatch.seconds())
    except OocRelError as error:
        failure = Failure.of(error)
    except Exception as error:  # even a fault of ours must not stop the other jobs
        failure = Failure.of(OocRelError(f"A fault in ooc_rel: {error!r}. Please report it."))
    finally:
        if stopwatch.seconds() > _WORTH_COLLECTING:
            gc.collect()  # or this job's tables would count against the next one's budget
    return TurnOutcome(Progress.RAN, failure, stopwatch.seconds(), failure.has_bounds)


def take_short_turn(turn: Turn, share: Resources, seconds: float) -> TurnOutcome:
    """A turn beside others. After so many `seconds` the job is stopped, as by SIGTERM."""
    stopwatch = Stopwatch()
    with (signals := Signals(lambda: stopwatch.seconds() > seconds)).held():
        return take_turn(turn, signals, share)
