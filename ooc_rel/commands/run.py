"""`run`: solve, or resume what the workdir holds."""

import sys
from argparse import Namespace

from ooc_rel.errors import OocRelError
from ooc_rel.inputs.config import load_config
from ooc_rel.model.result import Result, json_pieces
from ooc_rel.runtime.invocation import invoke
from ooc_rel.runtime.signals import Signals
from ooc_rel.runtime.stopping import Stopwatch


def execute(arguments: Namespace, signals: Signals) -> None:
    def show(result: Result) -> None:
        sys.stdout.writelines(json_pieces(result) if arguments.json else [str(result)])
        print()

    stopwatch = Stopwatch()
    request = signals.interruptible(lambda: load_config(arguments.config, arguments.set))
    # Freeing a large network takes tenths of a second. In a cycle it waits for a collection that never comes.
    kept: list[object] = [request]
    kept.append(kept)
    try:
        show(invoke(request, arguments.restart, stopwatch, signals))
    except OocRelError as error:
        if error.result:
            show(error.result)
        raise
