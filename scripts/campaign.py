"""Throws faults at small jobs of every engine that stores levels, and counts how each trial ends.

A trial must end in the uninterrupted answer or a clear refusal, and no checkpoint on the way may
exclude the truth. Each fault strikes a forked child. A crash also plays a power cut: level files
that were never synced lose their second half.
"""

import argparse
import errno
import itertools
import json
import logging
import math
import os
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import ooc_rel
from ooc_rel import circuits, frontier
from ooc_rel.engines.enumeration import engine as enumeration
from ooc_rel.engines.gobien_dotson import setup as delta_tree
from ooc_rel.engines.sampling import tuning as sampling
from ooc_rel.engines.sandwich import tuning as sandwich
from ooc_rel.engines.scenarios import tuning as scenarios
from ooc_rel.engines.supply import tuning as supply
from ooc_rel.engines.upgrades import tuning as upgrades
from ooc_rel.inputs.config import load_config
from ooc_rel.runtime import tuning as runtime
from ooc_rel.store import files, shards
from ooc_rel.store.workdir import Workdir
from scripts.benchmark.harness import Config, grid, table
from scripts.outside_faults import HUNG, RECOVERED, REFUSED, WRONG, OutsideTrials

_DIRECTED = grid(7, 7, engine="obdd-a")
_DIRECTED["network"]["directed"] = True
_DIRECTED_TREE = grid(4, 4, engine="gobien-dotson", gobien_dotson={"skip": ["finish"]})
_DIRECTED_TREE["network"]["directed"] = True
_ESTIMATE = grid(4, 5, engine="obdd-h", analysis={"estimate": True})
_ESTIMATE["network"]["edge_reliability"] = 0.99
_PAIRS: Config = {
    "network": {"generate": {"complete": 4}, "edge_mtbf": "1 y", "edge_mttr": "30 d"},
    "terminals": "pairs",
    "analysis": {"importance": True, "frequency": True},
}
_SWITCHING = {
    "network": _PAIRS["network"]
    | {
        "nodes": {"3": {"customers": 5}, "2": {"customers": 1}},
        "switching_time": "10 d",
        "devices": [
            {"link": f"{one}-{other}", "node": node, "kind": kind}
            for one, other in itertools.combinations(range(4), 2)
            for node, kind in ((one, "breaker"), (other, "tie" if one == 2 else "disconnector"))
        ],
    },
    "sources": [0],
    "terminals": "each",
    "analysis": {"frequency": True},
}
JOBS = {
    "gobien-dotson": grid(3, 4, engine="gobien-dotson", gobien_dotson={"plain": True}),
    "directed-tree": _DIRECTED_TREE,
    "obdd-h": grid(5, 7, engine="obdd-h"),
    "omdd-h": grid(6, 6, engine="omdd-h", terminals="all"),
    "obdd-a": _DIRECTED,
    "sandwich": grid(4, 4, engine="sandwich"),
    "islands": grid(3, 4, engine="sandwich", terminals="all"),
    "enumeration": grid(2, 4, engine="enumeration"),
    "importance": grid(4, 4, engine="obdd-h", analysis={"importance": True}),
    "supply": grid(5, 6, terminals="each", sources=[0, 29]),  # in windows, and at last on disk
    "pairs": _PAIRS,
    "switching": _SWITCHING,
    "estimate": _ESTIMATE,
}
_STORMS = {"file": "storms.csv", "weights": "weights.csv"}
SCENARIO_JOBS = {  # `everything_shrunk` leaves room for the circuit of a 3x3 grid, and not of the others
    "kept-diagram": grid(3, 3, scenarios=_STORMS, terminals="each", sources=[0]),
    "scenario-importance": grid(3, 3, scenarios=_STORMS, analysis={"importance": True}),
    "scenario-estimate": grid(3, 3, scenarios=_STORMS, analysis={"estimate": True}),
    "wide-each": grid(4, 4, scenarios=_STORMS, terminals="each", sources=[0]),
    "wide-set": grid(5, 7, scenarios=_STORMS),
    "streamed": grid(5, 5, scenarios=_STORMS, terminals="all"),
    "streamed-buckets": grid(5, 5, scenarios=_STORMS, terminals="all"),
}
_UPGRADES = {
    "file": [
        {"proposal": f"{one}-{other}", "cost": 2 + (one + other) % 3, "failure": 0.02}
        | ({"part": f"{one}-{other}"} if other - one in (1, 3) else {"source": one, "target": other})
        for one, other in ((0, 1), (0, 3), (1, 2), (5, 8), (7, 8), (3, 6), (0, 4), (4, 8), (2, 6))
    ],
    "budget": 11,
}
_SERVICES = [
    {"source": one, "target": other, "objective": "97%"} for one, other in ((0, 19), (7, 0), (12, 3))
]
PLANNING_JOBS = {
    "traffic": grid(4, 5, terminals="pairs", traffic=_SERVICES, analysis={"importance": True}),
    "upgrades": grid(3, 3, terminals="each", sources=[0], upgrades=_UPGRADES),
    "scenario-upgrades": grid(3, 3, scenarios=_STORMS, upgrades=_UPGRADES),
}
_TABLE_ROWS = {"wide-set": 4096, "streamed": 4096, "streamed-buckets": 64}  # the last holds no whole step
_OPERATIONS: list[tuple[Any, str]] = [
    (Path, "write_bytes"),
    (shards.ShardWriter, "append"),
    (shards.ShardWriter, "finish"),
    (files, "sync"),
    (os, "replace"),
    (os, "unlink"),
]
_NO_FAULT = 7  # the exit code of a child whose job ended before the fault was due


def write_job(job: Config, folder: Path) -> Path:
    """Writes the config, and any scenarios: storms of unequal weight, which each strike three links."""
    if "scenarios" in job:
        draws, rows, weights = random.Random(0), ["scenario,part,failure"], ["scenario,probability"]
        (folder / "job.yaml").write_text(json.dumps({key: job[key] for key in job.keys() - {"scenarios"}}))
        network = load_config(folder / "job.yaml").problem.network
        names = [node.name for node in network.nodes]
        links = [f"{names[link.source]}-{names[link.target]}" for link in network.links]
        for storm in range(400 // len(names)):  # fewer where each takes longer
            rows += [f"{storm},{link},{draws.choice((0, 0.2, 0.7, 1))}" for link in draws.sample(links, 3)]
            weights.append(f"{storm},{draws.randint(1, 20) / 1000}")
        for key, lines in (("file", rows), ("weights", weights)):
            (folder / job["scenarios"][key]).write_text("\n".join(lines) + "\n")
    (folder / "job.yaml").write_text(json.dumps(job) + "\n")
    return folder / "job.yaml"


@contextmanager
def steered(name: str) -> Iterator[None]:
    """Within `everything_shrunk`, steers a job into the passes that it is there for."""
    with ExitStack() as stack:
        if name in _TABLE_ROWS:
            stack.enter_context(frontier.TUNING.override(table_rows=_TABLE_ROWS[name]))
        if name == "scenario-estimate":  # a few rounds are enough
            stack.enter_context(runtime.TUNING.override(solving_beside_sampling=0.3))
        if name.endswith("upgrades"):  # on a whole diagram, with a round for each branch
            stack.enter_context(circuits.TUNING.override(most_gates=20_000))
            stack.enter_context(upgrades.TUNING.override(unit_seconds=(1e-6, 1e-6)))
        if name == "wide-set":  # minors alone must close it
            stack.enter_context(mock.patch.object(frontier, "WIDEST_EXACT", 0))
            stack.enter_context(circuits.TUNING.override(minor_gates=300_000))
        yield


@contextmanager
def everything_shrunk() -> Iterator[None]:
    """Tiny tables and units, and a commit after each unit, so that small jobs pass through every state."""
    with (
        frontier.TUNING.override(
            table_rows=64,
            cost_worth_dropping=0,
            sub_bucket_rows=16,
            window_decisions=3,
            most_buckets=2,
            key_margin=0,
            traced_states=60,
            streamed_states=150,
        ),
        circuits.TUNING.override(most_gates=250, minor_gates=1000, streamed_lanes=12),
        scenarios.TUNING.override(largest_block=8, turn_seconds=0.01, blocks_a_round=2),
        delta_tree.TUNING.override(smallest_unit_work=1500, boundary_slots=1),
        enumeration.TUNING.override(unit_work=6000),
        sandwich.TUNING.override(share_before_exact=20_000),
        supply.TUNING.override(initial_seconds=0, initial_states=100, exact_share=0, unit_states=1),
        supply.TUNING.override(
            first_targets=4, first_margin=-50, whole_share=1, most_size_grade=0, most_beam_grade=0
        ),
        sampling.TUNING.override(pilot_seconds=1e-3, unit_seconds=(1e-3, 1e-3), level_units=(2, 2)),
        sampling.TUNING.override(sampling_to_planning=0, most_steps=3),
        runtime.TUNING.override(
            heartbeat_seconds=0.0, seconds_before_sampling=0.005, solving_beside_sampling=0.02
        ),
    ):
        yield


def _arm(workdir: Path, due: int, is_crash: bool) -> Callable[[], int]:
    """Make the file operation numbered `due` the last, or the disk full from then on.

    The result says how many there have been.
    """
    lock, done, synced = threading.RLock(), [0], set[Path]()

    def crash() -> None:
        for path in set(workdir.rglob("*.shard")) - synced:
            with suppress(OSError):
                os.truncate(path, path.stat().st_size // 2)
        os._exit(0)

    def guarded(name: str, operation: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            with lock:
                done[0] += 1
                if done[0] > due and name == "write_bytes":
                    operation(arguments[0], arguments[1][: len(arguments[1]) // 2])
                if done[0] > due and is_crash:
                    crash()
                if done[0] > due and name not in ("replace", "unlink"):
                    with files.explained(workdir):
                        raise OSError(errno.ENOSPC, "No space left on device")
                synced.update(arguments[:1] if name == "sync" else ())
                return operation(*arguments, **options)

        return call

    for owner, name in _OPERATIONS:
        setattr(owner, name, guarded(name, getattr(owner, name)))
    return lambda: done[0]


def _figures(result: ooc_rel.Result) -> list[float]:
    rows = sorted(row["unreliability_upper"] for row in result.per_node or result.pairs or ())
    rows += [row["unreliability_upper"] for row in result.per_scenario or ()]
    rows += [row["unreliability_upper"] for row in result.per_service or ()]
    if result.upgrades:
        rows += [
            result.upgrades["optimal"],
            *(row["unreliability_upper"] for row in result.table("trade_off")),
        ]
    outages = [result.frequency["outages_per_year"]] if result.frequency else []
    return [
        result.unreliability.lower,
        *(row["birnbaum"] for row in result.importance or ()),
        *rows,
        *outages,
        result.estimate["samples"] if result.estimate else 0,
    ]


class Trials:
    def __init__(self, job: Config, folder: Path, draws: random.Random) -> None:
        self._config, self._workdir, self._draws = write_job(job, folder), folder / "job.run", draws
        self._answer = ooc_rel.run(self._config)
        started = time.monotonic()
        ooc_rel.run(self._config, restart=True)
        self._seconds = time.monotonic() - started
        self.operations = self._count_operations()

    def _fork(self, prepare: Callable[[], Callable[[], bool]]) -> int:
        shutil.rmtree(self._workdir, ignore_errors=True)
        if child := os.fork():
            return child
        code = 1
        try:
            has_struck = prepare()
            with suppress(ooc_rel.BudgetError):
                ooc_rel.run(self._config)
            code = 0 if has_struck() else _NO_FAULT
        except Exception:
            logging.exception("the fault led to no clear error")
        finally:
            os._exit(code)

    def _count_operations(self) -> int:
        """Of a run that no fault strikes."""
        tally = self._config.with_name("operations")

        def prepare() -> Callable[[], bool]:
            done = _arm(self._workdir, sys.maxsize, True)
            return lambda: bool(tally.write_text(str(done())))

        os.waitpid(self._fork(prepare), 0)
        return int(tally.read_text())

    def _strike(self, due: int, is_crash: bool) -> bool:
        def prepare() -> Callable[[], bool]:
            done = _arm(self._workdir, due, is_crash)
            return lambda: done() > due

        code = os.waitstatus_to_exitcode(os.waitpid(self._fork(prepare), 0)[1])
        assert code in (0, _NO_FAULT)
        return code == 0

    def _outcome(self, may_refuse: bool = False, has_config: bool = True) -> str:
        truth = self._answer.unreliability
        try:
            if Workdir(self._workdir).has_work():
                stored = Workdir(self._workdir).read_checkpoint().bounds.unreliability
                if stored.lower > truth.upper or stored.upper < truth.lower:
                    return WRONG
            result = ooc_rel.run(self._config if has_config else self._workdir)
        except ooc_rel.WorkdirError as error:
            return REFUSED if may_refuse and "--restart" in str(error) else WRONG
        found, known = (_figures(own) for own in (result, self._answer))
        is_same = len(found) == len(known) and all(
            math.isclose(*pair, rel_tol=1e-12) for pair in zip(found, known, strict=True)
        )
        return RECOVERED if is_same and result.status == "exact" else WRONG

    def at_operations(self, is_crash: bool, most: int) -> Iterator[str]:
        for due in self._draws.sample(range(self.operations), min(most, self.operations)):
            if self._strike(due, is_crash):
                yield self._outcome()

    def kills(self, count: int) -> Iterator[str]:
        while count:
            child = self._fork(lambda: lambda: False)
            time.sleep(self._draws.uniform(0, self._seconds))
            os.kill(child, signal.SIGKILL)
            if os.WIFSIGNALED(os.waitpid(child, 0)[1]):
                count -= 1
                yield self._outcome()

    def emptied_outputs(self, count: int) -> Iterator[str]:
        """After a whole run, or a crash in one, each output is left empty or all zeros."""
        for trial in range(count):
            self._strike(self._draws.randrange(self.operations) if trial % 2 else sys.maxsize, True)
            outputs = [*self._workdir.rglob("*.csv"), *self._workdir.glob("*.json")]
            for path in outputs:
                path.write_bytes(bytes(self._draws.choice([0, path.stat().st_size])))
            outcome = self._outcome()
            users = (path for path in outputs if path.parent == self._workdir)  # not a side job's history
            is_torn = any(path.exists() and not path.read_bytes().strip(b"\0") for path in users)
            yield WRONG if is_torn else outcome

    def _spoil(self, path: Path, flips: bool) -> None:
        content = bytearray(path.read_bytes())
        place = self._draws.randrange(len(content))
        content[place] ^= 1 << self._draws.randrange(8)
        path.write_bytes(content if flips else content[:place])

    def damage(self, pattern: str, flips: bool, count: int) -> Iterator[str]:
        while count:
            self._strike(self._draws.randrange(self.operations), True)
            folders = [Workdir(path.parent) for path in sorted(self._workdir.rglob("ooc_rel.checkpoint"))]
            needed = [
                folder.levels / shard.name
                for folder in folders
                for shard in folder.read_checkpoint().live_shards()
            ]
            needed += [path for folder in folders for path in folder.path.glob("ooc_rel.[cj]*[tb]")]
            if paths := [path for path in needed if path.match(pattern)]:
                self._spoil(self._draws.choice(paths), flips)
                count -= 1
                yield self._outcome(may_refuse=True)

    def damaged_scenarios(self, count: int) -> Iterator[str]:
        """A run of the config must mend the table. A run of the workdir alone cannot, and may refuse."""
        while count:
            self._strike(self._draws.randrange(self.operations), True)
            if (workdir := Workdir(self._workdir)).has_work():
                if self._draws.randrange(3):
                    self._spoil(workdir.scenario_file, flips=self._draws.random() < 0.5)
                else:
                    workdir.scenario_file.unlink()
                count -= 1
                yield self._outcome(may_refuse=bool(count % 2), has_config=not count % 2)


def campaign(seed: int, most: int, jobs: dict[str, Config]) -> dict[str, Counter[str]]:
    """`most` limits the trials of each kind on each job."""
    counts: dict[str, Counter[str]] = {}
    for name, job in jobs.items():
        with tempfile.TemporaryDirectory() as folder, steered(name):
            trials, few = Trials(job, Path(folder), random.Random(seed)), min(most, 15)
            for fault, outcomes in {
                "Crash at a write, sync, rename or delete": trials.at_operations(True, most),
                "Kill at a random moment": trials.kills(min(most, 30)),
                "Disk full from some write on": trials.at_operations(False, min(most, 30)),
                "Emptied outputs": trials.emptied_outputs(min(most, 6)),
                "Flipped bit in a level file": trials.damage("*.shard", True, few),
                "Truncated level file": trials.damage("*.shard", False, few),
                "Flipped bit in the checkpoint or job file": trials.damage("ooc_rel.*", True, few),
                "Truncated checkpoint or job file": trials.damage("ooc_rel.*", False, few),
                "Damaged or lost table of scenarios": trials.damaged_scenarios(few * ("scenarios" in job)),
            }.items():
                found = Counter(outcomes)
                counts.setdefault(fault, Counter()).update(found)
                if found[WRONG]:
                    print(f"{name}: {fault}: {found[WRONG]} wrong", flush=True)
    return counts


def outside_campaign(seed: int, most: int) -> dict[str, Counter[str]]:
    with tempfile.TemporaryDirectory() as folder:
        trials = OutsideTrials(Path(folder), random.Random(seed))
        return {
            "Frozen Dask scheduler": Counter(trials.frozen(True, most)),
            "Frozen Dask worker": Counter(trials.frozen(False, most)),
            "Paused Dask worker": Counter(trials.paused(most)),
            "Batch struck by a signal": Counter(trials.struck_batches(min(most, 20))),
            "Damaged kernel cache": Counter(trials.damaged_kernels(min(most, 15))),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--most", type=int, default=10_000, help="trials of each kind on each job (default: all)"
    )
    parser.add_argument(
        "--only", choices=("workdir", "outside"), help="the faults in the workdir, or the others"
    )
    jobs = JOBS | SCENARIO_JOBS | PLANNING_JOBS
    parser.add_argument(
        "--jobs", nargs="+", choices=jobs, default=jobs, help="for the faults in the workdir (default: all)"
    )
    arguments = parser.parse_args()
    logging.getLogger("ooc_rel").setLevel(logging.ERROR)
    # Begun with `&` or `nohup`, it would pass these on as ignored, to runs that they must stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    counts: dict[str, Counter[str]] = {}
    if arguments.only != "outside":
        with everything_shrunk():
            counts |= campaign(arguments.seed, arguments.most, {name: jobs[name] for name in arguments.jobs})
    if arguments.only != "workdir":
        counts |= outside_campaign(arguments.seed, arguments.most)
    rows = (
        (fault, found.total(), found[RECOVERED], found[REFUSED], found[WRONG], found[HUNG])
        for fault, found in counts.items()
    )
    print(table(("Fault", "Trials", "Same answer", "Clear refusal", "Wrong", "Hung"), rows))
    return any(found[WRONG] or found[HUNG] for found in counts.values())


if __name__ == "__main__":
    raise SystemExit(main())
