"""The command line."""

import argparse
import atexit
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from ooc_rel import __version__
from ooc_rel.errors import OocRelError
from ooc_rel.guard.memory import require_address_space, shortages_explained
from ooc_rel.model.quoting import escaped
from ooc_rel.runtime.signals import Interrupted, Signals

_SIGPIPE = 13  # Windows has none
_LIBRARY_ADDRESSES = 200 << 20  # NumPy's BLAS ends the process if it cannot reserve its buffers


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(escaped(message))


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("write a whole number, 0 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    description = "Network reliability with proven bounds, checkpoints and resume."
    parser = _Parser(prog="ooc-rel", description=description)
    parser.add_argument("--version", action="version", version=f"ooc-rel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    run, plan, status, inspect, report, compare, clean, _ = (
        commands.add_parser(name, help=purpose, description=purpose)
        for name, purpose in (
            ("run", "solve or resume a job, or a batch of them"),
            ("plan", "say what `run` would do, and forecast its time and disk"),
            ("status", "show the bounds and the forecast of running, killed or finished jobs"),
            ("inspect", "decode the stored level"),
            ("report", "write report.html, one file that opens offline"),
            ("compare", "set jobs beside the first: what differs, by how much, and who gains and loses"),
            ("clean", "free the level files of jobs that are done with, and keep their answers"),
            ("compile", "compile every kernel now, for an image or a shared install"),
        )
    )
    for command in (run, plan, status, clean):
        paths = "a YAML or JSON config, or a workdir; several are a batch"
        command.add_argument("paths", type=Path, nargs="+", metavar="PATH", help=paths)
    for command in (run, plan):
        command.add_argument("--restart", action="store_true", help="discard the work in the workdir first")
        override = "override a key: stop.time=8h"
        command.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=override)
    for command in (inspect, report):
        command.add_argument("workdir", type=Path, help="the job's folder")
    compare.add_argument("paths", type=Path, nargs="+", metavar="PATH", help="a workdir, or its config")
    most = "entries of each list; 0 for all (default: 5)"
    compare.add_argument("--limit", type=_count, default=5, help=most)
    for command in (run, plan, status, compare):
        command.add_argument("--json", action="store_true", help="print JSON instead of a summary")
    run.add_argument("--csv", type=Path, metavar="FILE", help="where to write the table of a batch")
    clean.add_argument("--force", action="store_true", help="also for a job that stopped short of its goal")
    limit = "records to decode, and lines of legend; 0 for all (default: 20)"
    inspect.add_argument("--limit", type=_count, default=20, help=limit)
    return parser


def _say(text: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(escaped(text), file=sys.stderr)


def _execute(arguments: argparse.Namespace, signals: Signals) -> int:
    exit_code = 0
    try:
        with shortages_explained(), signals.held():
            if arguments.command != "status":
                require_address_space(_LIBRARY_ADDRESSES)
            command = importlib.import_module(f"ooc_rel.commands.{arguments.command}")
            exit_code = command.execute(arguments, signals) or 0
    except Interrupted:
        _say("Stopped by a signal before any new work was done.")
    except OocRelError as error:
        _say(f"error: {error}")
        if not (signals.caught and signals.caught.name == "SIGHUP"):  # which takes standard output away
            return error.exit_code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 128 + _SIGPIPE
    return 128 + signals.caught if signals.caught else exit_code


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # node names need not fit the terminal's encoding
    log = logging.getLogger("ooc_rel")
    handler = logging.StreamHandler(sys.stderr)
    signals = Signals()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return _execute(arguments, signals)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _leave(codes: list[int]) -> None:
    """Exits without tearing down the modules, which would add 5% to a short run."""
    if codes:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(codes[0])


def program() -> None:
    """Runs `main` as a process of its own, tuned for a quick start and exit."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # none is used, and it would start one for each core
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it would search every installed package
    gc.set_threshold(500_000)  # collecting the garbage of imports would take a fifth of a short run
    codes: list[int] = []
    atexit.register(_leave, codes)  # before any library's, so that it runs after them all
    codes.append(main())
    sys.exit(codes[0])
