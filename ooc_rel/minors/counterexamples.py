"""Samples the states of the parts in which a minor and the network disagree, and estimates their mass."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier, montecarlo
from ooc_rel.compiled import bits
from ooc_rel.compiled.jit import Array
from ooc_rel.graph.connectivity import Contraction, Reach, working_links
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.ordering.pieces import Hint
from ooc_rel.graph.reduction import unreduced
from ooc_rel.minors.pair import UPPER, MinorPair
from ooc_rel.minors.tuning import TUNING

_MOST_WORDS = 1 << 18  # for all parts and samples, so that a vast network gets fewer samples
_PATHS = 4  # each has a draw of its own. More miss fewer cuts, and each weighs the whole diagram
_MOSTLY_KNOWN = 0.8  # of the cut mass. Beyond it, counterexamples hide among the cuts of the contraction
_STEPS_SHARING_THE_GAP = 30  # about so many; a step that cuts more than its share holds mostly true cuts
_SEVERAL_CUTS = 0.1  # with a wider gap many samples would hold several cuts, which no one detour could avoid
_HEAVIEST_SHARE = 0.05  # of the gap, for one sample, whose weight may otherwise drown all others


class Counterexamples(NamedTuple):
    """A table of the samples in which each part `works`, and for each word the weight of each of its 64."""

    works: Array
    weights: Array

    def as_rows(self) -> bytes:
        """The table with the weights as its last row, for a level file."""
        return self.works.astype("<u8").tobytes() + self.weights.astype("<f8").tobytes()

    @classmethod
    def joined(cls, tables: Sequence[bytes | memoryview], part_count: int) -> "Counterexamples":
        table = np.hstack([np.frombuffer(rows, "<u8").reshape(part_count + 1, -1) for rows in tables])
        return cls(table[:-1].astype(np.uint64), table[-1].view("<f8").astype(float))


def sub_network_program(network: ArrayNetwork, pair: MinorPair) -> tuple[frontier.Program, Array]:
    """The unreduced sub-network's program, and the network's number for each of its parts and for NO_PART."""
    problem, parts = network.minor(pair.kept)
    reduction = unreduced(problem)
    origins = parts[reduction.parts.origins()]
    hint = Hint(pair.places[UPPER][origins[: len(reduction.parts.nodes)]].tolist())
    return frontier.OrderedProblem.of(reduction, 0.0, hint=hint).program(), np.append(origins, -1)


def traced_sub_network(network: ArrayNetwork, pair: MinorPair, most_states: int) -> frontier.Diagram:
    """The sub-network's decision diagram, with its parts numbered as the network's."""
    program, origins = sub_network_program(network, pair)
    traced = frontier.trace(program, most_states)
    return traced._replace(parts=origins[traced.parts])


def _heaviest_first(works: Array, weights: Array, is_wanted: Array, most: int) -> Counterexamples:
    """Sorts the samples by weight, so that those of one word can share their mean."""
    found = np.flatnonzero(is_wanted)
    taken = found[:most][np.argsort(-weights[found[:most]], kind="stable")]
    firsts = np.arange(0, len(taken), 64)
    sums = np.add.reduceat(weights[taken], firsts) * (weights[found].sum() / (weights[taken].sum() or 1.0))
    return Counterexamples(bits.select(works, taken), sums / np.minimum(len(taken) - firsts, 64))


def _weighted_cuts(
    network: ArrayNetwork, pair: MinorPair, sampler: montecarlo.CutSampler, gap: float, seed: int, words: int
) -> tuple[Array, Array]:
    """A table of samples that cut the sub-network, and their weights: 0 if they cut the contraction too.

    Where most do, more are drawn given that a path of the contraction works, which rules those out. The draws
    are combined by the balance heuristic of multiple importance sampling.
    """
    contraction, seed = Contraction(network, pair.classes), seed * (_PATHS + 1)
    if not (plain := sampler.draw(seed, words, gap / _STEPS_SHARING_THE_GAP)):
        return np.zeros((network.part_count, 0), np.uint64), np.zeros(0)
    weights, is_known = 1 / plain.densities[plain.steps], bits.unpacked(contraction.is_cut(plain.works))
    if weights[is_known].sum() <= _MOSTLY_KNOWN * weights.sum():
        return plain.works, weights * ~is_known
    paths = enumerate(contraction.random_paths(_PATHS, seed), start=seed + 1)
    draws = [(path, sampler.draw(own, -(-words // _PATHS), perfect=path)) for own, path in paths]
    avoiding = [(path, drawn) for path, drawn in draws if drawn]
    works = np.hstack([plain.works, *(drawn.works for _, drawn in avoiding)])
    steps = np.concatenate([plain.steps, *(drawn.steps for _, drawn in avoiding)])
    # Nothing is contracted. Unlike `Reach.of` with `kept`, this spends no time on the other links.
    sub_network = Contraction(replace(network, links=network.links[pair.kept]), np.arange(network.node_count))
    densities = plain.densities[steps]
    for path, drawn in avoiding:
        mended = works.copy()
        mended[path] = bits.ALL
        densities += drawn.densities[steps] * bits.unpacked(sub_network.is_cut(mended))
    return works, ~bits.unpacked(contraction.is_cut(works)) / densities


def find_counterexamples(
    network: ArrayNetwork, pair: MinorPair, most_states: int, gap: float, seed: int
) -> list[tuple[Counterexamples, float]]:
    """The counterexamples and the error of each side. `gap` is a guess at the sum of both errors.

    Samples are drawn in which the sub-network is cut, and kept if the contraction is not. The network then
    agrees with just one of the two.
    """
    fails = np.append(0.0, network.probabilities["fails"][1:])
    sampler = montecarlo.CutSampler(
        traced_sub_network(network, pair, most_states), fails, gap > _SEVERAL_CUTS
    )
    words = min(TUNING.sample_words, max(_MOST_WORDS // len(fails), 1))
    works, weights = _weighted_cuts(network, pair, sampler, gap, seed, words)
    weights = np.minimum(weights, _HEAVIEST_SHARE * gap)
    is_cut = bits.unpacked(Reach.of(network.link_arcs, working_links(works, network.links)).is_cut)
    return [
        (_heaviest_first(works, weights, marks & (weights > 0), 64 * words), float(weights[marks].sum()))
        for marks in (~is_cut, is_cut)
    ]
