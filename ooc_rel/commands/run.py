"""`run`: solve, or resume what the workdir holds."""

from argparse import Namespace

from ooc_rel.errors import OocRelError
from ooc_rel.inputs.config import load_config
from ooc_rel.model.result import Result, result_rows, table
from ooc_rel.runtime.invocation import invoke
from ooc_rel.runtime.signals import Signals
from ooc_rel.runtime.stopping import Stopwatch


def execute(arguments: Namespace, signals: Signals) -> None:
    def show(result: Result) -> None:
        print(result.to_json() if arguments.json else table(result_rows(result)))

    stopwatch = Stopwatch()
    with signals.immediate():
        request = load_config(arguments.config, arguments.set)
    try:
        show(invoke(request, arguments.restart, stopwatch, signals))
    except OocRelError as error:
        if error.result:
            show(error.result)
        raise
