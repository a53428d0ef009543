"""Takes a job back to a point from which lost level files will be made again. Proven bounds are kept."""

from ooc_rel.engines.protocol import Engine
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store.checkpoint import Checkpoint, RestartPoint
from ooc_rel.store.workdir import Workdir


def _is_cheap_to_repeat(checkpoint: Checkpoint, point: RestartPoint) -> bool:
    since = checkpoint.history[point.levels - 1].seconds if point.levels else 0.0
    return point.levels == checkpoint.levels or checkpoint.seconds - since <= TUNING.longest_repeat


def do_without_shards(engine: Engine, checkpoint: Checkpoint) -> None:
    """Goes back to the restart point, from which the job ends just as an unbroken one would.

    Where that would undo many levels, an engine that can begins a new round instead. The caller must open
    the engine again, since the revision may change.
    """
    point, checkpoint.is_cleaned = checkpoint.restart_point, False
    checkpoint.drop_shards()
    if engine.can_restart_round and not (point and _is_cheap_to_repeat(checkpoint, point)):
        Remarks(checkpoint.warnings).warn(
            "A round was cut short, since its level files are gone. The bounds hold, but may differ from "
            "those of an unbroken run."
        )
        return
    point = point or RestartPoint()
    del checkpoint.history[point.levels :]
    checkpoint.records, checkpoint.settled = point.records, point.settled
    checkpoint.figures, checkpoint.engine_bounds = dict(point.figures), point.engine_bounds
    if point.is_revised:
        checkpoint.revision = point.revision


def rewind(engine: Engine, workdir: Workdir, checkpoint: Checkpoint, damaged: str) -> bool:
    """Undoes the work that made a shard. False if its inputs are gone, and only `--restart` would help."""
    start = checkpoint.pass_start
    if engine.can_restart_round:
        do_without_shards(engine, checkpoint)
        return True
    made_in_pass = checkpoint.waiting[start.waiting :] if checkpoint.active and start else []
    if start and not checkpoint.shards_retired and damaged in {shard.name for shard in made_in_pass}:
        del checkpoint.waiting[start.waiting :]
        checkpoint.settled = start.settled
        checkpoint.records = start.records
        checkpoint.figures = dict(start.figures)
        checkpoint.units_done = 0
        return True
    committed = workdir.read_checkpoint()
    if damaged in {shard.name for shard in committed.live_shards()}:
        return False
    committed.bounds, committed.engine_bounds = checkpoint.bounds, checkpoint.engine_bounds
    vars(checkpoint).update(vars(committed))
    return True
