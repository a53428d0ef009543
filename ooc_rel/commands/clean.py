"""`clean`: free the level files of jobs that are done with, and keep their answers."""

from argparse import Namespace
from pathlib import Path

from ooc_rel.commands.answer import show
from ooc_rel.commands.begun_jobs import is_batch, jobs_named
from ooc_rel.errors import InputError, OocRelError
from ooc_rel.logs import logger
from ooc_rel.model.quantities import size_text
from ooc_rel.model.quoting import escaped
from ooc_rel.runtime.signals import Signals
from ooc_rel.store.workdir import Workdir

log = logger(__name__)


def _clean(workdir: Workdir, is_forced: bool) -> None:
    workdir.require_work()
    with workdir.locked():
        checkpoint = workdir.read_checkpoint()
        has_met_goal = checkpoint.ending is not None and checkpoint.ending.status != "stopped"
        if checkpoint.level_row().disk_bytes and not (has_met_goal or is_forced):
            raise InputError(
                f"{workdir.path}: the job stopped short of its goal, and needs its level files to go on. "
                "If you are done with it, add --force."
            )
        freed = workdir.free_levels(checkpoint)
    show(escaped(f"{workdir.path}: {size_text(freed)} freed"))


def execute(arguments: Namespace, signals: Signals) -> int:
    jobs, exit_code = jobs_named(arguments.paths), 0
    if not is_batch(arguments.paths, jobs):
        _clean(Workdir(Path(jobs[0].workdir)), arguments.force)
        return 0
    for job in jobs:
        signals.check()
        try:
            if job.failure and not job.workdir:
                raise InputError(job.failure.message)
            if (workdir := Workdir(Path(job.workdir))).has_work():
                _clean(workdir, arguments.force)
        except OocRelError as error:
            log.error("error: %s", error)
            exit_code = max(exit_code, error.exit_code)
    return exit_code
