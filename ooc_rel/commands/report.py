"""`report`: write `report.html` for a running, killed or finished job."""

from argparse import Namespace

from ooc_rel.commands.answer import show
from ooc_rel.errors import InputError
from ooc_rel.logs import logger
from ooc_rel.model.quantities import size_text
from ooc_rel.report.results import result_of, workdir_at
from ooc_rel.report.writing import room_left
from ooc_rel.runtime.signals import Signals
from ooc_rel.store.outputs import REPORT
from ooc_rel.store.workdir import Workdir

log = logger(__name__)


def _page(workdir: Workdir) -> str:
    try:
        from ooc_rel.report.page.page import render
    except ModuleNotFoundError as error:
        raise InputError(
            f"The report needs {error.name}. Install it with: pip install 'ooc-rel[report]'"
        ) from None
    checkpoint, ending = workdir.observe()
    workdir.outputs.check(REPORT)
    title = workdir.path.resolve().name.removesuffix(".run")
    problem = workdir.read_job(checkpoint.job_id).problem()
    return render(title, problem, checkpoint, result_of(checkpoint, ending, problem))


def execute(arguments: Namespace, signals: Signals) -> None:
    workdir = workdir_at(arguments.workdir)
    workdir.outputs.write(REPORT, signals.interruptible(lambda: _page(workdir)))
    if (room := room_left(workdir, workdir.read_checkpoint().outlook.disk_budget)) < 0:
        log.warning("Warning: with the report, the workdir is %s over its disk budget.", size_text(-room))
    show(str(workdir.path / REPORT))
