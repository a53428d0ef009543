"""`run`: solve or resume a job, or a batch of them."""

from argparse import Namespace
from contextlib import suppress

from ooc_rel.commands.answer import show, show_batch
from ooc_rel.errors import OocRelError
from ooc_rel.inputs.jobs import JobList, JobSource, job_lists
from ooc_rel.logs import logger
from ooc_rel.model.result import Result, json_pieces
from ooc_rel.runtime.invocation import invoke
from ooc_rel.runtime.signals import Interrupted, Signals
from ooc_rel.runtime.stopping import Stopwatch

log = logger(__name__)


def _run_job(source: JobSource, arguments: Namespace, stopwatch: Stopwatch, signals: Signals) -> None:
    def show_result(result: Result) -> None:
        show(json_pieces(result) if arguments.json else str(result))

    request = signals.interruptible(source.request)
    # Freeing a large network takes tenths of a second. In a cycle it waits for a collection that never comes.
    kept: list[object] = [request]
    kept.append(kept)
    try:
        show_result(invoke(request, arguments.restart, stopwatch, signals))
    except OocRelError as error:
        if error.result:
            with suppress(OocRelError):  # the first error says more
                show_result(error.result)
        raise


def _run_batch(lists: list[JobList], arguments: Namespace, signals: Signals) -> int:
    from ooc_rel.runtime.batch import BatchRun
    from ooc_rel.runtime.batch_progress import BatchProgress

    progress = BatchProgress(lists, arguments.csv)
    sources = [source for own in lists for source in own.sources if not source.job.failure]
    with progress.running(), suppress(Interrupted):
        BatchRun(progress, signals).run(sources, arguments.restart)
    log.info("The table of the batch is %s", progress.table_path)
    show_batch(progress.states, arguments.json)
    return max((state.failure.exit_code for state in progress.states if state.failure), default=0)


def execute(arguments: Namespace, signals: Signals) -> int | None:
    stopwatch = Stopwatch()
    lists = signals.interruptible(lambda: job_lists(arguments.paths, arguments.set))
    if len(lists) > 1 or lists[0].stored or arguments.csv:
        return _run_batch(lists, arguments, signals)
    _run_job(lists[0].sources[0], arguments, stopwatch, signals)
    return None
