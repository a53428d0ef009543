"""`inspect`: print the records of the stored level."""

from argparse import Namespace
from collections.abc import Iterator
from itertools import islice

from ooc_rel.commands.answer import show_lines
from ooc_rel.engines.table import open_engine
from ooc_rel.errors import WorkdirError
from ooc_rel.model.quantities import counted, size_text
from ooc_rel.runtime.opening import read_known_job
from ooc_rel.runtime.signals import Signals
from ooc_rel.store.shards import read_chunks
from ooc_rel.store.workdir import Workdir
from ooc_rel.transforms.table import for_engines


def execute(arguments: Namespace, signals: Signals) -> None:
    workdir = Workdir(arguments.workdir)
    workdir.require_work()
    try:
        signals.interruptible(lambda: show_lines(_lines(workdir, arguments.limit or None)))
    except WorkdirError:
        if not workdir.is_running():
            raise
        raise WorkdirError(f"{workdir.path}: the running job has left that level. Try again.") from None


def _lines(workdir: Workdir, limit: int | None) -> Iterator[str]:
    checkpoint = workdir.read_checkpoint()
    job = read_known_job(workdir, checkpoint)
    shards = checkpoint.live_shards()
    row = checkpoint.level_row()
    yield (
        f"# {job.engine} after level {checkpoint.levels}: {row.pending_records:,} records pending "
        f"in {len(shards):,} files of {size_text(row.disk_bytes)}"
    )
    if job.setup is None:
        return
    if not job.setup and job.problem().has_switching:
        for term in filter(Workdir.has_work, workdir.terms()):
            yield f"# {term.path.name}: its nodes are segments, by number"
            yield from _lines(term, limit)
        return
    engine = open_engine(job.engine, job.setup, checkpoint.revision)
    records = engine.describe(for_engines(job.problem()), read_chunks(workdir.levels, tuple(shards)))
    legend_lines = 0
    for record, legend in islice(records, limit):
        shown = legend if limit is None else legend[: max(limit - legend_lines, 0)]
        legend_lines += len(legend)
        yield from (*(f"# {line}" for line in shown), record)
    if limit and legend_lines > limit:
        yield f"# {counted(legend_lines - limit, 'line')} of legend left out: --limit 0 shows all"
    if next(records, None):
        yield "# more follow: --limit 0 shows all"
