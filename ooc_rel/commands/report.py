"""`report`: write `report.html` for a running, killed or finished job."""

from argparse import Namespace

from ooc_rel.errors import InputError
from ooc_rel.report.results import result_of
from ooc_rel.runtime.signals import Signals
from ooc_rel.store.workdir import REPORT, Workdir


def _page(workdir: Workdir) -> str:
    try:
        from ooc_rel.report.page.page import render
    except ModuleNotFoundError as error:
        raise InputError(
            f"The report needs {error.name}. Install it with: pip install 'ooc-rel[report]'"
        ) from None
    checkpoint, ending = workdir.observe()
    workdir.check_output(REPORT)
    title = workdir.path.resolve().name.removesuffix(".run")
    problem = workdir.read_job(checkpoint.job_id).problem()
    return render(title, problem, checkpoint, result_of(checkpoint, ending, problem))


def execute(arguments: Namespace, signals: Signals) -> None:
    workdir = Workdir(arguments.workdir)
    workdir.write_output(REPORT, signals.interruptible(lambda: _page(workdir)))
    print(workdir.path / REPORT)
