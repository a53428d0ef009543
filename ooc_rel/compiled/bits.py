"""Bit-parallel sampling and reachability, with 64 samples of the parts' states in a word.

A table has a row for each part, link or node, and a bit in each row for each sample.
"""

import numpy as np

from ooc_rel.compiled.arcs import LONE_NODE, Arcs
from ooc_rel.compiled.jit import Array, Word, helper, integer, kernel
from ooc_rel.compiled.primitives import count_ones, lowest_bit

ALL = ~np.uint64(0)
_ONE = np.uint64(1)


@helper
def _random_word(seed: int, one: int, other: int) -> Word:
    mixed = np.uint64((seed * 0x5851F42D4C957F2D + one) * 0x2545F4914F6CDD1D + other * 0x1B03738712FAD5C9)
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
    return mixed ^ mixed >> np.uint64(32)


@helper
def random_uniform(seed: int, one: int, other: int) -> float:
    """A number in [0, 1) that depends only on these three, so that no generator has to be kept."""
    return integer(_random_word(seed, one, other) >> np.uint64(11)) * 2.0**-53


@kernel
def _draw_independently(fails: Array, seed: int, works: Array, undecided: Array) -> None:
    """Compares 64 uniform numbers with a probability at once, a binary digit at a time."""
    for part in range(len(works)):
        own, rest, any_undecided, digit = works[part], fails[part], ALL, 0
        for word in range(len(own)):
            own[word] = undecided[word] = ALL
        while any_undecided and rest:
            is_one, any_undecided = rest >= 0.5, np.uint64(0)
            ones = ALL * np.uint64(is_one)
            for word in range(len(own)):
                drawn = _random_word(seed, part, word << 12 | digit)
                own[word] &= ~(undecided[word] & drawn & ones)
                undecided[word] &= drawn ^ ones
                any_undecided |= undecided[word]
            rest, digit = 2 * rest - is_one, digit + 1


def draw_independently(fails: Array, seed: int, words: int) -> Array:
    """A table of the samples in which each part works."""
    works = np.empty((len(fails), words), np.uint64)
    _draw_independently(fails, seed, works, np.empty(words, np.uint64))
    return works


@kernel
def _spread(
    arcs: Arcs, link_works: Array, is_usable: Array, reached: Array, queue: Array, is_queued: Array
) -> None:
    size, head, waiting = len(queue), 0, 0
    for node in range(size):
        if is_queued[node]:
            queue[waiting], waiting = node, waiting + 1
    while waiting:
        node, head, waiting = queue[head], (head + 1) % size, waiting - 1
        is_queued[node], own = False, reached[node]
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            link, other, gained = arcs.parts[arc], arcs.heads[arc], np.uint64(0)
            if is_usable[link]:
                through, onward = link_works[link], reached[other]
                for word in range(len(own)):
                    fresh = own[word] & through[word] & ~onward[word]
                    onward[word] |= fresh
                    gained |= fresh
            if gained and not is_queued[other]:
                queue[(head + waiting) % size], is_queued[other] = other, True
                waiting += 1


def spread(arcs: Arcs, link_works: Array, seeds: Array, kept: Array | None = None) -> Array:
    """For each node, the samples in which a seed reaches it over working links: the `kept` ones, or all.

    The `parts` of the arcs are the numbers of links, as in `ArrayNetwork.link_arcs`.
    """
    reached, is_usable = seeds.copy(), np.ones(len(link_works), bool) if kept is None else kept
    is_seeded = np.asarray(seeds.any(axis=1))
    _spread(arcs, link_works, is_usable, reached, np.zeros(len(seeds), np.int64), is_seeded)
    return reached


@kernel
def _weigh(rows: Array, mask: Array, weights: Array, sums: Array) -> None:
    for row in range(len(rows)):
        total = 0.0
        for word in range(len(mask)):
            total += weights[word] * count_ones(rows[row, word] & mask[word])
        sums[row] = total


def weigh(rows: Array, mask: Array, weights: Array) -> Array:
    """For each row, the weight of its samples that are in `mask`. The samples of a word share one weight."""
    _weigh(rows, mask, weights, sums := np.zeros(len(rows)))
    return sums


@kernel
def _sum_by_sample(rows: Array, weights: Array, sums: Array) -> None:
    for row in range(len(rows)):
        for word in range(rows.shape[1]):
            rest = rows[row, word]
            while rest:
                sums[64 * word + lowest_bit(rest)] += weights[row]
                rest &= rest - _ONE


def sum_by_sample(rows: Array, weights: Array) -> Array:
    """For each sample, the sum of the `weights` of the rows that have its bit set."""
    _sum_by_sample(rows, weights, sums := np.zeros(64 * rows.shape[1]))
    return sums


@kernel
def _select(rows: Array, wanted: Array, places: Array, selected: Array) -> None:
    """Clears bits one by one, since most are set."""
    for row in range(len(rows)):
        for word in range(len(wanted)):
            rest = ~rows[row, word] & wanted[word]
            while rest:
                place = places[64 * word + lowest_bit(rest)]
                selected[row, place >> 6] ^= _ONE << np.uint64(place & 63)
                rest &= rest - _ONE


def select(rows: Array, samples: Array) -> Array:
    """The table of only these distinct samples, packed anew. The last word is filled up with ones."""
    places = np.full(64 * rows.shape[1], -1)
    places[samples] = np.arange(len(samples))
    _select(rows, packed(places >= 0), places, selected := np.full((len(rows), -(-len(samples) // 64)), ALL))
    return selected


def unpacked(words: Array) -> Array:
    return np.unpackbits(words.astype("<u8").view(np.uint8), bitorder="little").astype(bool)


def packed(flags: Array) -> Array:
    return np.packbits(flags, bitorder="little").view("<u8").astype(np.uint64)


def warm_up() -> None:
    rows = np.zeros((1, 1), np.uint64)
    spread(LONE_NODE, rows, rows)
    weigh(rows, rows[0], np.zeros(1))
    draw_independently(np.zeros(1), 0, 1)
    sum_by_sample(select(rows, np.arange(1)), np.zeros(1))
