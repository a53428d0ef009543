"""States as text, in the notation of Herrmann's papers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ooc_rel.engines.frontier.program import Program
from ooc_rel.errors import quoted
from ooc_rel.model.problem import Network
from ooc_rel.model.work import Block

_LEGEND = (
    "A line is a state: its mass, then the boundary nodes in connected blocks.",
    "A star marks a block that reaches a terminal. Equal states in different files have yet to merge.",
)


def _partition_text(program: Program, members: list[tuple[str, int]]) -> str:
    blocks: dict[int, list[str]] = defaultdict(list)
    for name, label in members:
        blocks[label].append(name)
    failed = blocks.pop(0, [])
    stars = {label: "*" if label & program.mark == program.mark else "" for label in blocks}
    text = " ".join(f"[{' '.join(names)}]{stars[label]}" for label, names in blocks.items())
    return f"{text} failed: {' '.join(failed)}" if failed else text


def describe_states(
    program: Program, network: Network, blocks: Iterable[Block]
) -> Iterator[tuple[str, list[str]]]:
    legend, fields_a_word = list(_LEGEND), 64 // program.field_bits
    for block in blocks:
        names = {
            slot: quoted(network.nodes[program.nodes[part]].name) if part < len(program.nodes) else f"c{slot}"
            for slot, part in sorted(program.boundary(block.label[0])[["slot", "part"]].tolist())
        }
        columns = np.frombuffer(block.payload, "<u8").reshape(program.words + 1, -1)
        for words, mass in zip(columns[:-1].T, columns[-1].view("<f8"), strict=True):
            members = []
            for slot, name in names.items():
                word, place = divmod(slot, fields_a_word)
                members.append(
                    (name, (int(words[word]) >> place * program.field_bits) % (1 << program.field_bits))
                )
            yield f"{mass:.6e} {_partition_text(program, members)}", legend.copy()
            legend.clear()
