"""Writes a result's files, within the budgets."""

import math
from functools import cache
from itertools import chain

from ooc_rel.errors import BudgetError
from ooc_rel.guard.watch import Check, watched
from ooc_rel.logs import logger
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import size_text
from ooc_rel.model.result import Result, json_pieces, table_rows
from ooc_rel.report.results import all_tables
from ooc_rel.store.outputs import RESULT
from ooc_rel.store.workdir import Workdir

log = logger(__name__)

_SMALL_RESULT = 16 << 10  # bytes. Such a result.json is written in any case, as the checkpoint is


def room_left(workdir: Workdir, budget: int | None) -> float:
    return math.inf if budget is None else budget - workdir.size() - workdir.bytes_elsewhere()


def _write_json(workdir: Workdir, result: Result, room: float) -> int:
    return workdir.outputs.write(RESULT, chain(json_pieces(result), "\n"), room)


def _write_tables(workdir: Workdir, problem: Problem, result: Result, room: float) -> int:
    """Writes a CSV file for each table, as far as they fit the `room`. Returns the size of all."""
    size, nodes = 0, problem.network.nodes
    texts = (f"{node.name}{node.label}{node.district}{node.values}" for node in nodes)
    are_nodes_ascii = cache(lambda: all(map(str.isascii, chain(problem.network.node_titles, texts))))
    for table in all_tables():
        if (rows := table_rows(result, table.name)) is None:
            continue
        if not table.needs_its_file and workdir.outputs.is_foreign(table.file_name):
            log.warning("%s was not made by ooc_rel, so it is left as it is", workdir.path / table.file_name)
        else:
            size += workdir.outputs.write(
                table.file_name, table.csv_text(rows, are_nodes_ascii()), room - size
            )
    return size


def write_outputs(workdir: Workdir, problem: Problem, result: Result, budget: int | None) -> None:
    """Writes the tables and then result.json, which thus shows that all are there."""
    room = room_left(workdir, budget)
    room -= _write_tables(workdir, problem, result, room)
    room -= _write_json(workdir, result, room)
    if budget is not None and room < 0:
        raise BudgetError(
            f"{workdir.path}: the outputs need {size_text(-room)} more than the disk budget of "
            f"{size_text(budget)} leaves. Raise resources.disk, and run again to write them: no work is lost."
        )


def write_outputs_that_fit(
    workdir: Workdir, problem: Problem, result: Result, budget: int | None, check: Check
) -> None:
    """For a run that has failed. Its result.json, which says so, comes first."""
    _write_json(workdir, result, max(room_left(workdir, budget), _SMALL_RESULT))
    watched(lambda: _write_tables(workdir, problem, result, room_left(workdir, budget)), check)
