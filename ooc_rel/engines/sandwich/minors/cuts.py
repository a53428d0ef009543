"""Refines the contraction: its classes of nodes are split along the cuts that it misses."""

import zlib

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.sandwich.minors.diagnosis import AGREED, BEYOND, ON_CUT, TOO_STRONG
from ooc_rel.engines.sandwich.minors.sampler import FailureSampler


def _refined(classes: Array, sides: Array) -> Array:
    labels, alone = 2 * classes + (sides != BEYOND), np.flatnonzero(sides == ON_CUT)
    labels[alone] = 2 * len(labels) + np.arange(len(alone))
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _missed(sampler: FailureSampler) -> list[Array]:
    """The diagnoses of each distinct missed cut."""
    missed = np.flatnonzero(sampler.diagnoses["verdict"] == TOO_STRONG)
    missed = missed[np.argsort(sampler.diagnoses["key"][missed], kind="stable")]
    keys = sampler.diagnoses["key"][missed]
    return np.split(missed, np.flatnonzero(keys[1:] != keys[:-1]) + 1) if len(missed) else []


def minimise_cuts(sampler: FailureSampler) -> None:
    """Reduce each missed scenario to a minimal cut. If the contraction keeps that, it was right after all."""
    classes = sampler.graph.classes
    for alike in _missed(sampler):
        sides = sampler.bond(sampler.numbers[alike[0]])
        sampler.diagnoses["key"][alike] = zlib.crc32(sides.data)
        if _refined(classes, sides).max() == classes.max():
            sampler.diagnoses["verdict"][alike] = AGREED


def keep_cuts(sampler: FailureSampler, share_left: float) -> None:
    """Split along the heaviest missed cuts, until only this share of the loss is left."""
    weights, classes = sampler.diagnoses["weight"], sampler.graph.classes
    wanted = (1 - share_left) * sampler.loss(TOO_STRONG)
    for alike in sorted(_missed(sampler), key=lambda alike: -weights[alike].sum()):
        classes[:] = _refined(classes, sampler.bond(sampler.numbers[alike[0]]))
        wanted -= weights[alike].sum()
        if wanted <= 0:
            return
