"""The level loop, the same for every engine."""

from contextlib import closing
from typing import cast

from ooc_rel.engines.protocol import Engine
from ooc_rel.report.history import history_csv
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.budgets import DiskBudget, MemoryBudget
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.dispatch import Threads, Workers, dispatch
from ooc_rel.runtime.ledger import Ledger
from ooc_rel.runtime.recovery import rewind
from ooc_rel.runtime.signals import Interrupted
from ooc_rel.runtime.stopping import goal_ending, outside_ending
from ooc_rel.runtime.tuning import TUNING, BookedUnit
from ooc_rel.runtime.units import AllowanceExceededError, UnitResult
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.shards import DamagedShardError, read_frames
from ooc_rel.store.workdir import HISTORY, Workdir

# A level shorter than this is always completed, so that the answer is the history's last row.
LONG_LEVEL_RECORDS = 2_000_000
_MOST_REWINDS = 3  # more damage than that is a failing disk


class LevelLoop:
    def __init__(
        self,
        engine: Engine,
        workdir: Workdir,
        checkpoint: Checkpoint,
        context: Context,
        log: ProgressLog,
    ) -> None:
        self._engine, self._workdir, self._checkpoint = engine, workdir, checkpoint
        self._settings, self._stopwatch, self._signals = context.settings, context.stopwatch, context.signals
        self._ledger = Ledger(engine, checkpoint)
        self._log = log
        self._earlier_seconds = checkpoint.seconds
        self._last_heartbeat = self._stopwatch.seconds()
        self._count_bytes()
        self._disk = DiskBudget(self._settings.resources, workdir.path, self._bytes_used)

    def run(self) -> Ending:
        """Work until a rule, a signal or a budget says stop. Whatever was finished is committed."""
        try:
            ending = self._run_with_recovery()
        finally:
            self._log.close()
        self._checkpoint.ending = ending
        self.commit()
        return ending

    def _run_with_recovery(self) -> Ending:
        rewinds = 0
        while True:
            try:
                return self._verify_shards() or self._goal() or self._outside() or self._work()
            except DamagedShardError as error:
                if rewinds == _MOST_REWINDS:
                    raise
                if not rewind(self._engine, self._workdir, self._checkpoint, error.shard_name):
                    raise
                self._log.note(f"{error.shard_name} is damaged; its work is done again")
                self._ledger = Ledger(self._engine, self._checkpoint)
                self._sweep_and_commit()
                rewinds += 1

    def commit(self) -> None:
        self._checkpoint.seconds = self._earlier_seconds + self._stopwatch.seconds()
        self._workdir.commit(self._checkpoint)
        self._workdir.write_output(HISTORY, history_csv(self._checkpoint.history))
        self._last_heartbeat = self._stopwatch.seconds()
        self._count_bytes()

    def release_memory(self) -> None:
        self._engine.release_memory()

    def _count_bytes(self) -> None:
        self._bookkeeping = self._workdir.bookkeeping_bytes()
        self._bytes_used = self._bookkeeping + sum(shard.size for shard in self._checkpoint.live_shards())

    def _goal(self) -> Ending | None:
        return goal_ending(self._settings.stop, self._checkpoint)

    def _outside(self) -> Ending | None:
        return outside_ending(self._settings.stop, self._stopwatch, self._signals)

    def _heartbeat_is_due(self) -> bool:
        return self._stopwatch.seconds() - self._last_heartbeat >= TUNING.heartbeat_seconds

    def _verify_shards(self) -> Ending | None:
        """Find damage now, not hours from now when the shard's turn comes."""
        shards = self._checkpoint.live_shards()
        for done, shard in enumerate(shards):
            for _ in read_frames(self._workdir.levels, shard):
                if ending := self._outside():
                    return self._goal() or ending
                if self._heartbeat_is_due():
                    self._last_heartbeat = self._stopwatch.seconds()
                    self._log.verifying(done, len(shards))
        return None

    def _workers(self) -> Workers:
        resources = self._settings.resources
        if resources.scheduler and self._engine.runs_on_cluster:
            from ooc_rel.runtime.cluster import Cluster

            return Cluster(
                resources.scheduler, self._workdir.path, self._checkpoint.job_id, lambda: not self._outside()
            )
        if resources.scheduler:
            self._log.note(f"{self._checkpoint.engine} does not use the cluster: it runs on this machine")
        return Threads(self._engine, lambda: MemoryBudget(resources))

    def _work(self) -> Ending:
        self._checkpoint.ending = None
        self.commit()
        try:
            with self._signals.immediate():
                workers = self._workers()
        except Interrupted:
            return cast(Ending, self._outside())
        ending, is_short_of_disk = None, False
        with closing(workers):
            while ending is None:
                try:
                    ending, is_short_of_disk = self._run_pass(workers, is_short_of_disk), False
                except AllowanceExceededError:
                    # A commit frees the shards already expanded, and a lone unit gets all the room.
                    bytes_before = self._bytes_used
                    self._sweep_and_commit()
                    if is_short_of_disk and self._bytes_used >= bytes_before:
                        raise self._disk.exceeded(self._bytes_used) from None
                    is_short_of_disk = True
        self._workdir.sweep(keep=self._checkpoint.live_shards())
        return ending

    def _sweep_and_commit(self) -> None:
        self._workdir.sweep(keep=self._checkpoint.live_shards())
        self.commit()

    def _run_pass(self, workers: Workers, is_short_of_disk: bool) -> Ending | None:
        checkpoint, remaining = self._checkpoint, self._ledger.remaining_pass()
        count = workers.count(max(map(self._engine.unit_memory, remaining.units)))
        slots = 1 if is_short_of_disk or len(remaining.units) == 1 else 2 * count
        level = checkpoint.levels + 1
        with workers.started(count) as submit:
            for result in dispatch(submit, remaining, self._workdir.levels, level, slots, self._room):
                checkpoint.seconds = self._earlier_seconds + self._stopwatch.seconds()
                if ending := (result and self._enter(result, level)) or self._outside():
                    return ending
                self._log.advance(checkpoint)
                workers.check()
                if self._heartbeat_is_due():
                    self.commit()
                    self._log.heartbeat(checkpoint)
        return None

    def _room(self) -> int:
        return self._disk.room(self._bytes_used, reserve=self._bookkeeping + 4096)

    def _enter(self, result: UnitResult, level: int) -> Ending | None:
        self._bytes_used += sum(shard.size for shard in result.shards)
        self._bytes_used -= self._workdir.release(self._ledger.enter(result))
        if is_level_end := self._checkpoint.levels == level:
            self.commit()
            self._log.level(self._checkpoint)
        may_stop = is_level_end or self._ledger.position().level_records >= LONG_LEVEL_RECORDS
        booked = BookedUnit(result, level, self._checkpoint, self._workdir)
        return TUNING.after_unit(booked) or (self._goal() if may_stop else None)
