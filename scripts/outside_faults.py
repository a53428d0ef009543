"""Faults beyond the workdir: a frozen or paused cluster, a struck batch, and damaged kernels.

Each trial runs the command line as a process of its own. One that overstays its limit has hung.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import ooc_rel
from ooc_rel.compiled import cache
from scripts.benchmark.harness import ROOT, grid
from scripts.benchmark.loopback import Process, loopback

RECOVERED, REFUSED, WRONG, HUNG = "same answer", "clear refusal", "wrong", "hung"

_JOB = grid(4, 7, engine="gobien-dotson", gobien_dotson={"skip": ["polygons", "finish"]})
_SMALL_JOB = grid(2, 3, engine="enumeration")  # its kernels are the quickest to compile
_BATCH = grid(6, 6, resources={"workers": 2}, vary={"terminals": [[0, node] for node in range(1, 31)]})
_TIME_LIMIT = 4.0
_PATIENCE = 60.0  # seconds; far beyond any limit here, yet far less than Dask would wait by itself
# The command line, quicker to give up on the cluster.
_PROGRAM = """
from ooc_rel.cli import program
from ooc_rel.runtime.tuning import TUNING
TUNING.silent_seconds, TUNING.cluster_patience, TUNING.connect_seconds = 2, 5, 5
TUNING.paused_patience = 2
program()
"""


class _Freeze(NamedTuple):
    """It comes before the run, or at a `level`. The run then ends by its clock, a signal, or itself."""

    level: int | None
    ending: str | signal.Signals | None


_FREEZES = [
    _Freeze(level, ending) for ending in (None, "time", signal.SIGTERM, signal.SIGINT) for level in (3, None)
]


class OutsideTrials:
    def __init__(self, folder: Path, draws: random.Random) -> None:
        self._folder, self._draws, self._config = folder, draws, folder / "job.yaml"

    def _prepare(self, job: dict[str, Any]) -> None:
        self._config.write_text(json.dumps(job))
        self._answer = ooc_rel.run(self._config, restart=True)

    def _start(self, *settings: str, **options: Any) -> subprocess.Popen[str]:
        command = [sys.executable, "-c", _PROGRAM, "run", str(self._config), "--json", "--restart"]
        command += [f"--set={setting}" for setting in settings]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)

    def _outcome(self, run: subprocess.Popen[str], code: int) -> str:
        """The run must end with `code` and true bounds, and resume to the very same answer."""
        try:
            output, log = run.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            run.kill()
            run.communicate()
            return HUNG
        truth = self._answer.unreliability
        shown = json.loads(output or "{}").get("unreliability")
        is_true = shown and shown["lower"] <= truth.upper and truth.lower <= shown["upper"] < 1
        if not is_true or run.returncode != code or "Traceback" in log:
            print(log, file=sys.stderr)
            return WRONG
        if ooc_rel.run(self._config).unreliability != truth:
            return WRONG
        return REFUSED if code == ooc_rel.BudgetError.exit_code else RECOVERED

    def _with_frozen(self, victim: Process, scheduler: Path, freeze: _Freeze, code_if_left: int) -> str:
        settings = [
            f"resources.scheduler={scheduler}",
            *[f"stop.time={_TIME_LIMIT}"] * (freeze.ending == "time"),
        ]
        if freeze.level is None:
            victim.send_signal(signal.SIGSTOP)
        run, mark = self._start(*settings), "Engine:" if freeze.level is None else f"level {freeze.level}"
        try:
            next((line for line in run.stderr or () if line.startswith(mark)), None)
            victim.send_signal(signal.SIGSTOP)
            if not isinstance(freeze.ending, signal.Signals):
                return self._outcome(run, 0 if freeze.ending else code_if_left)
            time.sleep(self._draws.uniform(0, 2) if code_if_left else 0)  # the other worker would finish
            run.send_signal(freeze.ending)
            return self._outcome(run, 128 + freeze.ending)
        finally:
            victim.send_signal(signal.SIGCONT)

    def frozen(self, of_scheduler: bool, count: int) -> Iterator[str]:
        """Left alone, a run must finish without a frozen worker, and give up on a frozen scheduler."""
        self._prepare(_JOB)
        (folder := self._folder / f"dask-{of_scheduler}").mkdir()
        with loopback(folder) as cluster:
            workers = cluster.add_workers(2 - of_scheduler)
            victim, code = (cluster.scheduler, 3) if of_scheduler else (workers[0], 0)
            for freeze in _FREEZES[:count]:
                yield self._with_frozen(victim, cluster.file, freeze, code)

    def paused(self, count: int) -> Iterator[str]:
        """With only a paused worker a run must give up, or obey its clock. With another it must finish."""
        self._prepare(_JOB)
        (folder := self._folder / "dask-paused").mkdir()
        with loopback(folder) as cluster:
            cluster.add_paused_worker()
            for helpers, limit, code in [(0, "", 3), (0, "1.5", 0), (1, "", 0), (1, "", 0)][:count]:
                cluster.add_workers(helpers)
                run = self._start(f"resources.scheduler={cluster.file}", f"stop.time={limit}")
                yield self._outcome(run, code)

    def _batch_answers(self, *settings: str) -> list[object] | None:
        """None if it hangs."""
        command = [sys.executable, "-m", "ooc_rel", "run", str(self._config), "--json", *settings]
        try:
            done = subprocess.run(command, capture_output=True, timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            return None
        return [
            done.returncode,
            *((row["status"], row["unreliability"]) for row in json.loads(done.stdout)["jobs"]),
        ]

    def struck_batches(self, count: int) -> Iterator[str]:
        """The signal goes to the batch or to all its processes. No job that had finished may run again."""
        self._config.write_text(json.dumps(_BATCH))
        began, answers = time.monotonic(), self._batch_answers("--set=workdir=whole")
        seconds, workdir = time.monotonic() - began, self._folder / "struck"

        def results() -> set[tuple[Path, int]]:
            finished = (path for path in workdir.glob("*/result.json") if b'"exact"' in path.read_bytes())
            return {(path, path.stat().st_mtime_ns) for path in finished}

        numbers = signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGHUP
        for number in islice(cycle(numbers), count):
            shutil.rmtree(workdir, ignore_errors=True)
            run = self._start("workdir=struck", start_new_session=True)
            next((line for line in run.stderr or () if line.startswith("Small jobs")), None)
            time.sleep(self._draws.uniform(0, 0.8 * seconds))
            self._draws.choice([os.kill, os.killpg])(run.pid, number)
            try:
                log = run.communicate(timeout=_PATIENCE)[1]
            except subprocess.TimeoutExpired:
                os.killpg(run.pid, signal.SIGKILL)
                yield HUNG
                continue
            finished, resumed = results(), self._batch_answers("--set=workdir=struck")
            is_right = resumed == answers and finished <= results() and "Traceback" not in log
            yield HUNG if resumed is None else RECOVERED if is_right else WRONG

    def damaged_kernels(self, count: int) -> Iterator[str]:
        """On a copy of the package, whose cache is the only one that it can find."""
        self._prepare(_SMALL_JOB)
        source = self._folder / "source"
        shutil.copytree(ROOT / "ooc_rel", source / "ooc_rel", ignore=shutil.ignore_patterns("__pycache__"))
        whole = cache.find("ooc_rel.engines.enumeration.walk")
        assert whole
        homes = {"NUMBA_CACHE_DIR": str(source / "cache"), "XDG_CACHE_HOME": str(source / "none")}
        for damage in islice(cycle(("flip", "truncate", "delete")), count):
            bundle = shutil.copytree(whole, source / "cache" / "ooc_rel" / whole.name, dirs_exist_ok=True)
            path = self._draws.choice(sorted(bundle.iterdir()))
            content = bytearray(path.read_bytes())
            place = self._draws.randrange(len(content))
            content[place] ^= 1 << self._draws.randrange(8)
            path.write_bytes(content if damage == "flip" else content[:place])
            if damage == "delete":
                path.unlink()
            yield self._outcome(self._start(cwd=source, env=os.environ | homes), 0)
