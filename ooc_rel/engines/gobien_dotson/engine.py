"""Chooses which pending tasks a level expands, and cuts them into units."""

from collections.abc import Iterable, Iterator, Sequence

from ooc_rel.engines.gobien_dotson.encoding import decode_line_branches
from ooc_rel.engines.gobien_dotson.notation import LEGEND, line_branch_text
from ooc_rel.engines.gobien_dotson.setup import BLOCK_BYTES, TreeSetup
from ooc_rel.engines.protocol import BlockReader, Engine, Position, Setup
from ooc_rel.errors import quoted
from ooc_rel.model.problem import Problem
from ooc_rel.model.work import Block, Pass, Pending, Settled, Shard, Unit

# A unit's size, in tasks times links: from some 30 ms to some 5 s.
_SMALLEST_UNIT_WORK = 1_000_000
_LARGEST_UNIT_WORK = 100_000_000
_UNITS_A_LEVEL = 64

# A level takes the heaviest shards until it holds this share of the open mass, and this share of the tasks.
_MASS_SHARE = 0.85
_TASK_SHARE = 0.1


def _heaviest(shards: Sequence[Shard]) -> list[Shard]:
    mass_wanted = _MASS_SHARE * sum(shard.pending.open_mass for shard in shards)
    tasks_wanted = _TASK_SHARE * sum(shard.records for shard in shards)
    chosen = []
    for shard in sorted(shards, key=lambda shard: -shard.pending.open_mass / shard.records):
        chosen.append(shard)
        mass_wanted -= shard.pending.open_mass
        tasks_wanted -= shard.records
        if mass_wanted <= 0 and tasks_wanted <= 0:
            break
    return chosen


class GobienDotson(Engine):
    """A record is a task: one leaf of a line branch. A shard's label is its weight class."""

    kernels = ("ooc_rel.engines.gobien_dotson.expander",)
    compression_level = 1

    def __init__(self, setup: Setup) -> None:
        self._setup = TreeSetup(**setup)
        # Each link leaves a delta path once, at worst by the polygon formula; a credit meets it again.
        self.roundings = 48 * self._setup.link_count

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        chosen = _heaviest(shards) if "heavy_first" in self._setup.shortcuts else list(shards)
        unit_tasks = self._unit_tasks(sum(shard.records for shard in chosen))
        if not chosen:
            return Pass((), (Unit(0, 0, None, True, unit_tasks, (0, 0)),))
        units, first, tasks = [], 0, 0
        for last, shard in enumerate(chosen, start=1):
            tasks += shard.records
            if last == len(chosen) or tasks + chosen[last].records > unit_tasks:
                heaviest_class = min(member.label[0] for member in chosen[first:last])
                units.append(Unit(first, last, None, True, unit_tasks, (position.levels, heaviest_class)))
                first, tasks = last, 0
        return Pass(tuple(chosen), tuple(units))

    def _unit_tasks(self, level_tasks: int) -> int:
        links = max(self._setup.link_count, 60)
        work = min(max(level_tasks * links // _UNITS_A_LEVEL, _SMALLEST_UNIT_WORK), _LARGEST_UNIT_WORK)
        return max(1, work // links)

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return position.records > 1  # as in the paper, the root is level 0

    def unit_memory(self, unit: Unit) -> int:
        setup = self._setup
        row = 40 * setup.link_count + 20 * setup.node_count + (1 + setup.stream_count) * setup.step_bytes
        return (setup.stack_rows(unit.settings[0]) + 1) * row + (setup.stream_count + 4) * BLOCK_BYTES

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Pending | Settled]:
        from ooc_rel.engines.gobien_dotson.expander import Expander

        levels, heaviest_class = unit.settings
        payloads = (block.payload for block in read()) if unit.last else [b""]
        return Expander(self._setup, levels, heaviest_class, unit.shard_records).expand(payloads)

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        network, legend = problem.network, list(LEGEND)
        introduced: set[int] = set()

        def link_name(link: int) -> str:
            origin = self._setup.origins[link]
            if origin < 0:
                return f"node{quoted(network.nodes[~origin].name)}"
            if origin not in introduced:
                introduced.add(origin)
                source, target = (quoted(network.nodes[node].name) for node in network.links[origin][:2])
                legend.append(f"e{origin + 1} = {source} - {target}")
            return f"e{origin + 1}"

        for block in blocks:
            for delta_path in decode_line_branches(block.payload):
                yield line_branch_text(delta_path, link_name), legend.copy()
                legend.clear()
