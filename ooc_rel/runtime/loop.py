"""The level loop, the same for every engine."""

from contextlib import closing

from ooc_rel.engines.protocol import Engine
from ooc_rel.engines.table import open_engine
from ooc_rel.errors import ForeignStatesError, OutOfTimeError, WorkdirError
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.budgets import DiskBudget
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.dispatch import Threads, Workers, dispatch
from ooc_rel.runtime.ledger import Ledger
from ooc_rel.runtime.outlook import disk_needed_text
from ooc_rel.runtime.recovery import do_without_shards, rewind
from ooc_rel.runtime.signals import Interrupted
from ooc_rel.runtime.solving import PAUSED, Solve
from ooc_rel.runtime.tuning import TUNING, CompletedUnit
from ooc_rel.runtime.units import AllowanceExceededError, UnitResult
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.shards import DamagedShardError, read_frames
from ooc_rel.store.workdir import Workdir

# Units queued for each worker. More keep it busy behind a slow unit or a commit, but each gets less disk.
_UNITS_A_WORKER = 6
_RESERVE = 8192  # bytes: for the checkpoint to grow, and for a result without rows
_YOUNG_JOB = 1.0  # seconds, in which nobody asks for a forecast
_MOST_REWINDS = 3  # more damage than that is a failing disk


class LevelLoop(Solve):
    def __init__(
        self, engine: Engine, workdir: Workdir, checkpoint: Checkpoint, context: Context, log: ProgressLog
    ) -> None:
        super().__init__(workdir, checkpoint, context)
        self._engine, self._ledger, self._log = engine, Ledger(engine, checkpoint), log
        self._stopwatch, self._resources = context.stopwatch, context.settings.resources
        self._unverified, self._bytes_elsewhere = checkpoint.live_shards(), 0
        self._count_bytes()
        self._disk = DiskBudget(self._resources, workdir.path, self._bytes_used)

    def _advance(self) -> Ending:
        try:
            return self._run_with_recovery()
        except (Interrupted, OutOfTimeError):  # before a pass
            return self._outside() or Ending("stopped", "time")
        finally:
            self._log.close()

    def _run_with_recovery(self) -> Ending:
        rewinds = 0
        while True:
            try:
                return self._verify_shards() or self._ending_at_once() or self._work()
            except DamagedShardError as error:
                if rewinds == _MOST_REWINDS:
                    raise
                if not rewind(self._engine, self._workdir, self._checkpoint, error.shard_name):
                    raise
                self._log.note(f"{error.shard_name} is damaged; its work is done again")
            except ForeignStatesError as error:
                if rewinds == _MOST_REWINDS or not self._engine.can_restart_round:
                    raise WorkdirError(
                        f"{self._workdir.path}: {error}. Resume with the version of ooc_rel that began the "
                        "job, or discard the old work with --restart."
                    ) from None
                do_without_shards(self._engine, self._checkpoint)
                self._log.note(f"{error}; their work is done again")
            self._take_up_again()
            rewinds += 1

    def _take_up_again(self) -> None:
        """Opens the engine anew, after the checkpoint has been taken back."""
        checkpoint, job = self._checkpoint, self._workdir.read_job(self._checkpoint.job_id)
        self._engine.release_memory()
        self._engine = open_engine(job.engine, job.setup or {}, checkpoint.revision)
        self._ledger, self._unverified = Ledger(self._engine, checkpoint), checkpoint.live_shards()
        self.sweep_and_commit()

    def commit(self) -> None:
        self._ledger.look_ahead()
        super().commit()
        self._last_heartbeat = self._stopwatch.seconds()
        self._count_bytes()

    def release_memory(self) -> None:
        self._engine.release_memory()

    def nominal_seconds(self) -> float:
        return self._engine.nominal_seconds(self._ledger.position())

    def is_at_rest(self) -> bool:
        records = self._ledger.position().level_records
        is_long = records >= TUNING.long_level_records and self._checkpoint.levels > 0
        return is_long or not (records or self._checkpoint.active)

    def _count_bytes(self) -> None:
        self._bytes_of_commit, outlook = self._workdir.bytes_of_commit(), self._checkpoint.outlook
        outlook.other_bytes = self._bytes_elsewhere + self._workdir.bookkeeping_bytes()
        self._bytes_used = outlook.other_bytes + sum(shard.size for shard in self._checkpoint.live_shards())

    def _ending_at_once(self) -> Ending | None:
        """Whether to stop before any work. First bounds alone do not stop a job: one level may be exact."""
        checkpoint, stop = self._checkpoint, self._context.settings.stop
        is_settled = checkpoint.levels or checkpoint.finished or stop.levels == 0
        return (self._goal() if is_settled else None) or self._outside()

    def _outside(self) -> Ending | None:
        ending = super()._outside()
        return (self._goal() or ending) if ending and not self._checkpoint.levels else ending

    def _verify_shards(self) -> Ending | None:
        """Find damage now, not hours from now when the shard's turn comes."""
        shards = self._unverified
        for done, shard in enumerate(shards):
            for _ in read_frames(self._workdir.levels, shard):
                if ending := self._outside():
                    return self._goal() or ending
                if self._heartbeat_is_due():
                    self._last_heartbeat = self._stopwatch.seconds()
                    self._log.verifying(done, len(shards))
        self._unverified = []
        return None

    def _workers(self) -> Workers:
        resources = self._resources
        if resources.scheduler and self._engine.runs_on_cluster:
            from ooc_rel.runtime.cluster import Cluster

            remarks = Remarks(self._checkpoint.warnings)
            return Cluster(resources.scheduler, self._workdir.path, self._checkpoint.job_id, remarks)
        if resources.scheduler:
            self._log.note(f"{self._checkpoint.engine} does not use the cluster: it runs on this machine")
        return Threads(self._engine, resources, self._context.memory)

    def _work(self) -> Ending:
        self._checkpoint.ending, self._bytes_elsewhere = None, self._workdir.bytes_elsewhere()
        if self._checkpoint.is_cleaned:
            self._log.note("The level files were freed, so their work is done again. The bounds are kept.")
            do_without_shards(self._engine, self._checkpoint)
            self._take_up_again()
        self._count_bytes()
        self._checkpoint.outlook.disk_budget = self._disk.total(self._bytes_used)
        self.commit()
        self._log.forecast(self._checkpoint)
        ending, is_short_of_disk = None, False
        with closing(self._workers()) as workers:
            self._context.within_limits(workers.get_ready, "waiting for the workers")
            while ending is None:
                try:
                    ending, is_short_of_disk = self._run_pass(workers, is_short_of_disk), False
                except AllowanceExceededError:
                    # A commit frees the shards already expanded, and a lone unit gets all the room.
                    bytes_before = self._bytes_used
                    self.sweep_and_commit()
                    if is_short_of_disk and self._bytes_used >= bytes_before:
                        needs = disk_needed_text(self._checkpoint, self._bytes_of_commit + _RESERVE)
                        raise self._disk.exceeded(self._bytes_used, needs) from None
                    is_short_of_disk = True
        self._workdir.sweep(keep=self._checkpoint.live_shards())
        return ending

    def sweep_and_commit(self) -> None:
        self._workdir.sweep(keep=self._checkpoint.live_shards())
        self.commit()

    def _run_pass(self, workers: Workers, is_short_of_disk: bool) -> Ending | None:
        self._ledger.focus = self.focus()
        checkpoint, remaining = self._checkpoint, self._ledger.remaining_pass()
        unit_memory = self._context.within_limits(lambda: max(map(self._engine.unit_memory, remaining.units)))
        count = workers.count(unit_memory, len(remaining.units))
        most_queued = 1 if is_short_of_disk or len(remaining.units) == 1 else _UNITS_A_WORKER * count
        level = checkpoint.levels + 1
        revision = checkpoint.revision if self._engine.units_need_revision else None
        with workers.started(count, revision) as submit:
            for result in dispatch(submit, remaining, self._workdir, level, most_queued, self._room):
                self._note_time()
                if ending := (result and self._enter(result, level)) or self._outside():
                    return ending
                self._log.advance(checkpoint)
                workers.check()
                if self._heartbeat_is_due():
                    self.commit()
                    self._log.heartbeat(checkpoint)
        return None

    def _room(self) -> int:
        return self._disk.room(self._bytes_used, reserve=self._bytes_of_commit + _RESERVE)

    def _enter(self, result: UnitResult, level: int) -> Ending | None:
        self._bytes_used += sum(shard.size for shard in result.shards)
        self._bytes_used -= self._workdir.release(self._ledger.enter(result))
        if is_level_end := self._checkpoint.levels == level:
            self.commit()
            self._log.level(self._checkpoint)
        elif result.revision is not None and self._checkpoint.seconds > _YOUNG_JOB:
            self.commit()  # the plan of a round tells `status` much about the rest of the job
        may_stop = is_level_end or self._ledger.position().level_records >= TUNING.long_level_records
        completed = CompletedUnit(result, level, self._checkpoint, self._workdir)
        ending = TUNING.after_unit(completed) or (self._goal() if may_stop else None)
        return ending or (PAUSED if self._should_pause() else None)
