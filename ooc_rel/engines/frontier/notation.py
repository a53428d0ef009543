"""States as text, in the notation of Herrmann's papers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ooc_rel.engines.frontier.program import ENTER, Program
from ooc_rel.errors import quoted
from ooc_rel.model.problem import Network
from ooc_rel.model.work import Block

_PARTITION_LEGEND = (
    "A line is a state: its mass, then the boundary nodes in connected blocks.",
    "A star marks a block that reaches a terminal. Equal states in different files have yet to merge.",
)
_REACH_LEGEND = (
    "A line is a state: its mass, then each boundary node and terminal that can still be reached.",
    "A star marks what the source reaches; a<[b c] says that b and c reach a.",
)


def _partition_text(program: Program, names: dict[int, str], fields: dict[int, int]) -> str:
    blocks: dict[int, list[str]] = defaultdict(list)
    for slot, name in names.items():
        blocks[fields[slot]].append(name)
    failed = blocks.pop(0, [])
    stars = {label: "*" if label & program.mark == program.mark else "" for label in blocks}
    text = " ".join(f"[{' '.join(members)}]{stars[label]}" for label, members in blocks.items())
    return f"{text} failed: {' '.join(failed)}" if failed else text


def _reach_text(program: Program, names: dict[int, str], fields: dict[int, int]) -> str:
    def reached_by(field: int) -> str:
        slots = (slot for slot in names if slot >= program.holds and field >> slot - program.holds + 1 & 1)
        return "*" if field == 1 else f"<[{' '.join(names[slot] for slot in slots)}]"

    return " ".join(name + reached_by(fields[slot]) for slot, name in names.items() if fields[slot])


def _names(program: Program, network: Network, step: int) -> dict[int, str]:
    holders = dict(program.boundary(step)[["slot", "part"]].tolist())
    done = program.operations[: program.first_operation(step)]
    held = done[(done["code"] == ENTER) & (done["other"] > 1)]
    holders |= {role - 2: part for role, part in held[["other", "part"]].tolist()}
    return {
        slot: quoted(network.nodes[program.nodes[part]].name)
        if part < len(program.nodes)
        else f"component{slot}"
        for slot, part in sorted(holders.items())
    }


def describe_states(
    program: Program, network: Network, blocks: Iterable[Block]
) -> Iterator[tuple[str, list[str]]]:
    text, lines = (_reach_text, _REACH_LEGEND) if program.directed else (_partition_text, _PARTITION_LEGEND)
    legend, bits = list(lines), program.field_bits
    for block in blocks:
        names = _names(program, network, block.label[0])
        places = {slot: divmod(slot, 64 // bits) for slot in names}
        columns = np.frombuffer(block.payload, "<u8").reshape(program.words + 1, -1)
        for words, mass in zip(columns[:-1].T, columns[-1].view("<f8"), strict=True):
            fields = {
                slot: (int(words[word]) >> place * bits) % (1 << bits)
                for slot, (word, place) in places.items()
            }
            yield f"{mass:.6e} {text(program, names, fields)}", legend.copy()
            legend.clear()
