"""All that is known of earlier formats: restates their jobs and checkpoints as today's records.

Level files are read as they are. What wrote formats 1 and 2 could leave a failing node out of a path if links
shared a component, and gave a mean path length for terminals that are never connected.
Whatever may rest on either is withdrawn here, and worked out again by the next run.

What wrote formats up to 8 could call importance and frequency exact although they rested on loose bounds, on
dropped states or on underflow. Those that may have are marked as estimates until the next run.
"""

import re
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import msgpack
import zstandard

from ooc_rel.model.bounds import ALWAYS_CUT, NEVER_CUT, NEXT_TO_NOTHING, Bounds, Interval
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.records import Plain, from_plain, packed, to_plain
from ooc_rel.model.rows import RowBounds, point_estimate
from ooc_rel.store.checkpoint import Checkpoint, Ending, StoredAnswer
from ooc_rel.store.packed_problem import pack_problem

_LOST_NODES = {Feature.SHARED_COMPONENTS, Feature.FAILING_NODES}
_NEXT_MINORS = 6  # in `sandwich`: the tag of the units that refine minors, and of their shards
_LABEL, _TASK = 4, 5  # their places in a shard and in a unit
# Warnings that came from a run or its settings, and not from reading the network.
_OF_A_RUN = re.compile(
    r"^\w+ is (null|incomplete): |^The estimate cannot go on|looks like an availability, but"
)
_FAILS_WORKS = "fails", "works"


def _from_cuts_alone(bounds: Bounds) -> Bounds:
    return Bounds(Interval(bounds.unreliability.lower, 1.0), Interval(0.0, bounds.reliability.upper))


def _withdraw_paths(checkpoint: Checkpoint) -> None:
    """The limits that the rounds have reached stay, so one more round makes up for all."""
    checkpoint.bounds = checkpoint.engine_bounds = _from_cuts_alone(checkpoint.bounds)
    checkpoint.history = [row._replace(bounds=_from_cuts_alone(row.bounds)) for row in checkpoint.history]
    checkpoint.finished, checkpoint.active, checkpoint.pass_start = False, None, None
    checkpoint.ending = Ending("stopped", "upgraded")


def _as_estimates(fields: Plain, rows: RowBounds | None) -> Plain:
    if "importance" in fields:
        marked = [row | {"estimate": True} for row in fields["importance"]]
        return {"importance": marked, "importance_estimated": True}
    found = fields | {"frequency": fields["frequency"] | {"estimate": True}}
    if rows and (outages := fields.get("outages_of_nodes")):
        by_row = sorted(rows.worst_first())
        estimates = [(point_estimate(low, high), outages[row], True) for row, low, high in by_row]
        found["outages_of_nodes"] = estimates
    return found


def _doubt_derived_figures(checkpoint: Checkpoint) -> None:
    analyses, bounds = checkpoint.analyses, checkpoint.bounds
    is_certain = bounds in (ALWAYS_CUT, NEVER_CUT)
    if bounds.reliability.lower < NEXT_TO_NOTHING:
        analyses.pop("expected_hops", None)
    least = min(bounds.unreliability.lower, bounds.reliability.lower)
    if checkpoint.rows or (least < NEXT_TO_NOTHING and not is_certain):
        for name in ("importance", "frequency"):
            if name in analyses and (fields := analyses[name].fields):
                analyses[name] = StoredAnswer(None, _as_estimates(fields, checkpoint.rows))


def withdraw_unsound(written_in: int, checkpoint: Checkpoint, read_problem: Callable[[], Problem]) -> None:
    analyses = checkpoint.analyses
    if written_in <= 8:
        _doubt_derived_figures(checkpoint)
    if written_in > 2:
        return
    has_bounds_by_paths = checkpoint.engine == "path-cut-bdd" and checkpoint.levels
    if (has_bounds_by_paths or "min_paths" in analyses) and read_problem().features() >= _LOST_NODES:
        analyses.pop("min_paths", None)
        if has_bounds_by_paths:
            _withdraw_paths(checkpoint)


def _problem(flat: Plain) -> Plain:
    network = dict(flat)
    return {"terminals": network.pop("terminals"), "network": network}


def _with_problem(setup: Plain) -> Plain:
    return setup | {"problem": _problem(setup["problem"])}


def _with_question(packed_problem: bytes) -> bytes:
    """Format 5 has no feeds, sources or question at the head of its problem."""
    pieces = msgpack.Unpacker(max_buffer_size=0)
    pieces.feed(content := zstandard.ZstdDecompressor().stream_reader(packed_problem).read())
    head: list[object] = [*next(pieces), 0, [], "together"]
    return zstandard.compress(msgpack.packb(head) + content[pieces.tell() :])


def _array(content: bytes, dtype: str, *shape: int) -> Any:
    """An array that was stored as its bare bytes."""
    import numpy as np  # late, since `status` does without it

    return np.frombuffer(content, dtype).reshape(shape or -1)


def _columns(content: bytes, dtype: str, names: Sequence[str], *shape: int) -> Any:
    """An array of records that was stored as its bare bytes, with the columns in the order of the `names`."""
    return _array(content, [(name, dtype) for name in names], *shape)  # type: ignore[arg-type]


def _with_named_operands(plain: Plain) -> Plain:
    """Formats 1 to 3 store operations in which the meaning of `other` and `guard` depends on the code."""
    import numpy as np

    layout = [(name, "<i4") for name in ("code", "slot", "other", "guard", "until", "part")]
    rows = np.frombuffer(plain["operations"], [*layout, ("works", "<f8"), ("fails", "<f8")])
    enters, links, settles, closes = (rows["code"] == code for code in (0, 2, 3, 6))
    other, guard = rows["other"], rows["guard"]
    operands = {name: rows[name] for name in ("slot", "until", "part", "works", "fails")}
    operands |= {"code": rows["code"].astype("i1"), "head": other * links, "guard": guard * links}
    operands["is_component"] = enters & (guard != 0)
    if plain["directed"]:
        operands |= {
            "is_reached": enters & (other == 1),
            "is_terminal": enters & (other > 1) | closes & (other == 1),
            "terminal_slot": (np.maximum(other - 2, 0) * enters).astype("<i2"),
            "terminals_entered": (other * settles).astype("<i2"),
            "has_source": settles & (guard != 0),
        }
    else:
        operands |= {"is_terminal": enters & (other != 0), "is_final": settles & (other != 0)}
    return {name: plain[name] for name in plain.keys() - {"mark", "holds", "counts_hops"}} | {
        "spec": "reachability" if plain["directed"] else "partitions",
        "operations": {name: column.tobytes() for name, column in operands.items()},
        "words": -(-plain["slots"] // (64 // plain["field_bits"])),
        "mark_bits": plain["mark"],
        "terminal_slots": plain["holds"],
    }


def _program(plain: Plain) -> Plain:
    plain = plain if "spec" in plain else _with_named_operands(plain)
    steps = _columns(plain["steps"], "<i4", ("end", "decisions", "width", "may_end_level"))
    operations = {"shape": [int(steps["end"].max(initial=0))], "columns": plain["operations"]}
    return plain | {"operations": operations, "steps": to_plain(steps)}


def _network(old: Plain) -> Plain:
    return {
        "links": _array(old["links"], "<i8", -1, 3),
        "probabilities": _columns(old["chances"], "<f8", ("works", "fails")),
        "terminals": _array(old["terminals"], "<i8"),
        "node_count": len(old["origins"]) // 8,
        "directed": old["directed"],
    }


def _minor_pair(old: Plain | None) -> Plain | None:
    import numpy as np

    if not old:
        return None
    classes = _array(old["classes"], "<i8")
    places = np.full((2, len(classes)), np.inf)  # before format 7 no order was kept
    places[:, 0] = 0
    places = _array(old["places"], "<f8", 2, -1) if "places" in old else places
    return {"kept": _array(old["kept"], "?"), "classes": classes, "places": places}


def _sandwich_setup(setup: Plain) -> Plain:
    base, exact = setup.pop("base"), setup["exact"] and _program(setup["exact"])
    return setup | {"network": _network(base), "origins": _array(base["origins"], "<i8"), "exact": exact}


def _with_errors(figures: Plain) -> Plain:
    return {name.replace("loss", "error"): figure for name, figure in figures.items()}


def _sandwich_round(old: Plain) -> Plain:
    """What an early format lacks is left out, and the engine takes it from its first plan."""
    plan = {
        "pair": _minor_pair(old["minors"]),
        "exact": old.get("attempt"),
        "targets": old.get("steering"),
        "programs": {side: _program(own) for side, own in old["programs"]},
        "figures": _with_errors(old.get("figures", {})),
    }
    if islands := old.get("islands"):
        threshold, most_arcs, due, *later = islands
        plan["islanding"] = [[threshold, most_arcs, *later[:1]], due, *later[1:]]
    return {name: value for name, value in plan.items() if value is not None}


def _sandwich_checkpoint(checkpoint: Plain) -> None:
    """Shards of the next minors hold programs in the old form, so the units that made them run again."""
    checkpoint["figures"] = _with_errors(checkpoint.get("figures", {}))
    if checkpoint["active"]:
        shards, units = checkpoint["active"]
        tags = [unit[_TASK][0] for unit in units]
        if tags[0] < 0:  # the lone unit that begins or ends a round, which is planned anew
            checkpoint.update(waiting=[*shards, *checkpoint["waiting"]], active=None, pass_start=None)
        elif _NEXT_MINORS in tags:
            checkpoint["units_done"] = min(checkpoint["units_done"], tags.index(_NEXT_MINORS))
    stale = [_NEXT_MINORS, 0], [_NEXT_MINORS, 1]
    checkpoint["waiting"] = [shard for shard in checkpoint["waiting"] if shard[_LABEL] not in stale]


def _sampling_setup(setup: Plain) -> Plain:
    """The keys are in the order of the record's fields, on which its checksum depends."""
    old = setup["population"]
    population = {"network": _network(old["network"])}
    population |= {name: old[name] for name in ("factor", "demands", "members")}
    numbers = {name: setup[name] for name in ("seed", "goal", "least")}
    return {"population": population} | numbers | {"finds_critical": setup["finds_pivots"]}


def _planning_state(state: Plain) -> Plain:
    plan, candidates, pair = state.pop("scheme"), state.pop("leads"), _minor_pair(state.pop("minors"))
    event = plan.pop("recipe")
    event["threshold"], event["pair"] = event.pop("floor"), _minor_pair(event.pop("minors"))
    if control := plan["control"]:
        plan["control"] = [_array(control[0]["classes"], "<i8"), control[1:]]
    return state | {"plan": plan, "event": event, "candidates": candidates, "pair": pair}


def _supply_setup(setup: Plain) -> Plain:
    network = {
        "links": _array(setup["links"], "<i4", -1, 3),
        "probabilities": _columns(setup["probabilities"], "<f8", _FAILS_WORKS),
        "terminals": _array(setup["customers"], "<i4"),
        "node_count": setup["node_count"],
        "directed": setup["directed"],
    }
    arrays = {"sources": _array(setup["roots"], "<i4"), "demands": _array(setup["demands"], "<f8")}
    return arrays | {"network": network, "feeds": setup["feeds"], "patience": setup["patience"]}


def _sensitivity_setup(setup: Plain) -> Plain:
    estimated_parts = setup.pop("windowed_parts", [])  # none before format 9; such a job is begun again
    return setup | {"setup": _supply_setup(setup["setup"]), "estimated_parts": estimated_parts}


def _forward_backward_setup(setup: Plain) -> Plain:
    reductions = {"original": setup["first"], "applied": setup["folds"], "hazards": setup.get("hazards", [])}
    reductions |= {"node_count": setup["node_count"], "origins": setup["origins"]}
    adjoint = {
        "program": _program(setup["program"]),
        "probabilities": _columns(setup["chances"], "<f8", _FAILS_WORKS, -1, setup["points"] + 1),
        "wants_importance": setup["importance"],
    }
    return {"reductions": reductions, "sweep": setup["sweep"], "adjoint": adjoint}


_SETUPS: dict[str, Callable[[Plain], Plain]] = {  # by engine, up to format 9
    **dict.fromkeys(("obdd-a", "obdd-h", "omdd-h"), _program),
    **dict.fromkeys(("enumeration", "path-cut-bdd", "inclusion-exclusion"), _with_problem),
    "sandwich": _sandwich_setup,
    "sampling": _sampling_setup,
    "supply": _supply_setup,
    "supply-survey": _sensitivity_setup,
    "two-way": _forward_backward_setup,
}
_REVISIONS = {"sandwich": _sandwich_round, "sampling": _planning_state}


def upgraded_job(written_in: int, job: Plain) -> Plain:
    if written_in <= 4:
        job["packed_problem"] = pack_problem(from_plain(Problem, _problem(job.pop("problem"))))
    if written_in == 5:
        job["packed_problem"] = _with_question(job["packed_problem"])
    if job["engine"] == "inclusion-exclusion" and job["setup"]:  # up to format 3 it also held its limits
        job["setup"].pop("limits", None)
    if written_in <= 9 and job["setup"] is not None and (upgrade := _SETUPS.get(job["engine"])):
        job["setup"] = to_plain(upgrade(job["setup"]))
        if job["setup"].get("finds_critical"):  # such samples are taken up only under their setup's checksum
            job["options"]["request"] = zlib.crc32(packed(job["setup"]))
    return job


def _provenance_and_outlook(checkpoint: Plain) -> None:
    """Restates the config and the versions, which were two texts, and finds the warnings of the reading."""
    import yaml

    texts = checkpoint.get("provenance", {})
    version, _, environment = texts.get("versions", "").removeprefix("ooc_rel ").partition(", ")
    try:
        config = yaml.safe_load(texts.get("config", "")) or {}
    except yaml.YAMLError as error:
        raise ValueError from error
    checkpoint["provenance"] = {"version": version, "environment": environment, "config": config}
    checkpoint["reading_warnings"] = [
        own for own in checkpoint.get("warnings", ()) if not _OF_A_RUN.search(own)
    ]
    goals = {"relative_gap": checkpoint.pop("goal_gap", None), "threshold": checkpoint.get("threshold")}
    checkpoint["outlook"] = {"stop": goals}
    checkpoint.pop("expected_records", None)


def upgraded_checkpoint(written_in: int, checkpoint: Plain) -> Plain:
    if written_in <= 4:
        checkpoint["engine_bounds"] = checkpoint["bounds"]
    if written_in <= 9:
        checkpoint.pop("version", None)
        if checkpoint.get("revision") is not None and (upgrade := _REVISIONS.get(checkpoint["engine"])):
            checkpoint["revision"] = to_plain(upgrade(checkpoint["revision"]))
        if checkpoint["engine"] == "sandwich":
            _sandwich_checkpoint(checkpoint)
    if written_in <= 10:
        _provenance_and_outlook(checkpoint)
    return checkpoint
