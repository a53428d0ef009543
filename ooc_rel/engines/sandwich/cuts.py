"""Refines the contraction: its classes of nodes are split along the cuts that it misses."""

import zlib
from collections.abc import Iterator

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.sandwich.diagnosis import AGREED, MISSED
from ooc_rel.engines.sandwich.guide import Guide


def _refined(classes: Array, sides: Array) -> Array:
    labels, alone = 2 * classes + (sides > 0), np.flatnonzero(sides == 2)
    labels[alone] = 2 * len(labels) + np.arange(len(alone))
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _missed(guide: Guide) -> list[Array]:
    """The findings of each distinct missed cut."""
    missed = np.flatnonzero(guide.findings["verdict"] == MISSED)
    missed = missed[np.argsort(guide.findings["key"][missed], kind="stable")]
    keys = guide.findings["key"][missed]
    return np.split(missed, np.flatnonzero(keys[1:] != keys[:-1]) + 1) if len(missed) else []


def minimise_cuts(guide: Guide) -> Iterator[None]:
    """Boil missed scenarios down to minimal cuts, and acquit those that the contraction does keep."""
    classes = guide.graph.classes
    for alike in _missed(guide):
        sides = guide.bond(guide.numbers[alike[0]])
        guide.findings["key"][alike] = zlib.crc32(sides.data)
        if _refined(classes, sides).max() == classes.max():
            guide.findings["verdict"][alike] = AGREED
        yield


def keep_cuts(guide: Guide, share_left: float) -> Iterator[None]:
    """Split along the heaviest missed cuts, until only this share of the loss is left."""
    weights, classes = guide.findings["weight"], guide.graph.classes
    wanted = (1 - share_left) * guide.loss(MISSED)
    for alike in sorted(_missed(guide), key=lambda alike: -weights[alike].sum()):
        classes[:] = _refined(classes, guide.bond(guide.numbers[alike[0]]))
        wanted -= weights[alike].sum()
        if wanted <= 0:
            return
        yield
