"""Decodes stored states for `inspect`."""

from collections.abc import Iterable, Iterator

import numpy as np

from ooc_rel.frontier.external import Window
from ooc_rel.frontier.kernels import spec_of
from ooc_rel.frontier.program import ENTER, HAND_OVER, Program
from ooc_rel.model.problem import Network
from ooc_rel.model.quoting import quoted
from ooc_rel.model.work import Chunk


def _slot_names(program: Program, network: Network, step: int) -> dict[int, str]:
    done = program.operations[: program.first_operation(step)]
    arrivals = done[np.isin(done["code"], (ENTER, HAND_OVER))]
    nodes_in_turn = np.where(arrivals["code"] == HAND_OVER, arrivals["heir"], arrivals["part"])
    latest = dict(zip(arrivals["slot"].tolist(), nodes_in_turn.tolist(), strict=True))
    parts = {slot: latest[slot] for slot in program.boundary_set(step)["slot"].tolist()}
    if program.terminal_slots:
        parts |= done[(done["code"] == ENTER) & done["is_terminal"]][["terminal_slot", "part"]].tolist()
    nodes = {part: network.nodes[program.nodes[part]] for part in parts.values() if part < len(program.nodes)}
    names = {part: quoted(node.name) for part, node in nodes.items()}
    return {slot: names.get(part, f"component{slot}") for slot, part in sorted(parts.items())}


def describe_states(
    program: Program, network: Network, chunks: Iterable[Chunk]
) -> Iterator[tuple[str, list[str]]]:
    """Each state in its spec's notation; the first comes with the legend."""
    notation = spec_of(program).notation
    assert notation is not None
    legend, bits = list(notation.legend), program.field_bits
    for chunk in chunks:
        names = _slot_names(program, network, Window.of(chunk.label).start)
        places = [(slot, divmod(slot, 64 // bits)) for slot in names]
        columns = np.frombuffer(chunk.payload, "<u8").reshape(program.words + 1, -1)
        for words, mass in zip(columns[:-1].T, columns[-1].view("<f8"), strict=True):
            fields = {slot: (int(words[word]) >> at * bits) % (1 << bits) for slot, (word, at) in places}
            yield f"{mass:.6e} {notation.text(program, names, fields)}", legend
            legend = []
