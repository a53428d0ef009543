"""The sizes of tables and passes. None depends on budgets or workers, so those cannot change an answer."""

from ooc_rel.frontier.program import Program
from ooc_rel.model.bounds import EXACT_GAP
from ooc_rel.model.tuning import Tuning

# Two tables and their index must leave room for two workers in the smallest memory budget. A stored level of
# one bucket must fit a table, so a later release may not make tables smaller.
_TABLE_BYTES = 24 << 20
_GREATEST_TABLE_BYTES = 160 << 20
_MOST_TABLE_ROWS = 1 << 20  # the index has 21 bits for a row
# A step can triple this share of a table and still fit.
IN_MEMORY_SHARE = 0.3
LANES_A_GROUP = 4  # of a diagram on level files: few, since a step may have millions of states


class FrontierTuning(Tuning):
    table_rows: int | None = None  # instead of what fits
    # Of the answer, the most that an exact run may drop: a tenth of the gap that counts as exact.
    negligible_share: float = EXACT_GAP / 10
    # The cost of an order, for each step, from which that is worth a pilot run.
    cost_worth_dropping: float = 2e4
    # A step of more states is shared with spare threads. Below, it takes too long to wake them.
    unshared_rows: int = 30_000
    # More buckets keep tables in cache, but make chunks too short to compress.
    most_buckets: int = 1024
    # Decisions between two writes. More save disk traffic, but let more equal states miss each other.
    window_decisions: int = 8
    # Key slots beyond the fewest that could fill the buckets. More even them out, but shorten the windows.
    key_margin: int = 2
    # States of a sub-bucket. Fewer stay in a faster cache, but each costs some calls from Python.
    sub_bucket_rows: int = 16_000
    # States in the first level. Later levels grow from it, so that even a small job logs a few.
    shortest_level: int = 30
    # The most states of the first level and of any, which takes some seconds: a commit costs little beside
    # it, and a kill loses little.
    longest_first_level: int = 100_000
    longest_level: int = 200_000_000
    # States in one call of the kernel: a tenth of a second, for which a signal may have to wait.
    call_states: int = 3_000_000
    # Beyond so many splits, a bucket is taken a poolful at a time: none would part the copies of one state.
    most_splits: int = 32
    # States of the trial run behind an estimate: a tenth of a second.
    trial_states: int = 3_000_000
    # States that a unit expands between two stored passes of an adjoint run. Its trace must fit in memory.
    traced_states: int = 1_000_000
    # For a backward pass in memory: its tables and backward values, which limit the states of a step; its
    # trace; and its snapshots, of which fewer mean that more steps are done again.
    value_bytes: int = 44 << 20
    trace_bytes: int = 20 << 20
    snapshot_bytes: int = 10 << 20
    # For lanes: the values of two whole steps, of which more mean that the diagram is read less often; and
    # those of a step of one bucket, of which half as many make four times the chunks.
    streamed_value_bytes: int = 96 << 20
    lane_value_bytes: int = 32 << 20
    # States in a level file of such a diagram. Longer ones fall out of the cache.
    streamed_states: int = 250_000


TUNING = FrontierTuning()


def table_rows(program: Program) -> int:
    """The capacity of a hash table: at least enough to take one state through a whole window."""
    fitting = min(_TABLE_BYTES // (8 * program.words + 16), program.most_rows or _MOST_TABLE_ROWS)
    return TUNING.table_rows or max(min(fitting, _MOST_TABLE_ROWS), 1 << TUNING.window_decisions + 1)


def in_memory_rows(program: Program) -> int:
    """The most states of a beam or a trial that stays in one table."""
    return int(IN_MEMORY_SHARE * table_rows(program))


def lone_table_rows(program: Program) -> int:
    """The capacity for a unit that holds a whole level, and so has the memory of two."""
    return min(2 * table_rows(program), 2 * _MOST_TABLE_ROWS - 2)


def greatest_table_rows(program: Program) -> int:
    """The capacity for a unit that has all the memory of the usual budget."""
    return TUNING.table_rows or min(
        _GREATEST_TABLE_BYTES // table_bytes(program, 1), 2 * _MOST_TABLE_ROWS - 2
    )


def table_bytes(program: Program, rows: int) -> int:
    """The memory of two tables of so many rows, and of their index."""
    return rows * (2 * (8 * program.words + 16) + 16)


def sub_bucket_table_rows(program: Program) -> int:
    """The capacity for a sub-bucket. Most use little of it, but halving a large one duplicates states."""
    return TUNING.table_rows or max(table_rows(program) // 2, 1 << TUNING.window_decisions + 1)


def pool_words(program: Program) -> int:
    """The size of the pool in which a unit sorts its input into sub-buckets, and its output into buckets."""
    return 3 * table_rows(program) // 2 * (program.words + 1)
