"""Bounds from graph minors: a sub-network is no more reliable than its network, and a contraction no less.

Both are kept narrow enough for the frontier library, and refined round by round where sampled counterexamples
show them wrong. Samples only steer: no bound is computed from them.

A `Refiner` takes a `MinorPair` to the next round, as far as its `RoundTargets` say. For the sampler,
`wider_sub_network` gives an event to condition on, and `finer_control` a control variate. The network is as
`reduced_network` gives it. Nothing else is for use outside, and importing this does not import Numba.
"""

from typing import TYPE_CHECKING

from ooc_rel import montecarlo
from ooc_rel.compiled.lazy import imported_on_use
from ooc_rel.minors.pair import LOWER, UPPER, MinorPair, prunes_whole, widest_prunable
from ooc_rel.minors.targets import MinorOutcome, RoundTargets
from ooc_rel.minors.tuning import TUNING

if TYPE_CHECKING:
    from ooc_rel.minors.counterexamples import Counterexamples, sub_network_program
    from ooc_rel.minors.ordering import OrderedMinor
    from ooc_rel.minors.refinement import Refiner, spanning_minors
    from ooc_rel.minors.variance_reduction import finer_control, wider_sub_network
else:
    __getattr__ = imported_on_use(__name__, "refinement", "variance_reduction", "counterexamples")

KERNELS = (*montecarlo.BIT_KERNELS, "ooc_rel.graph.shortest_paths")
LOCAL_KERNELS = "ooc_rel.minors.local.flows", "ooc_rel.graph.tape", "ooc_rel.graph.shortest_paths"

__all__ = [
    "KERNELS",
    "LOCAL_KERNELS",
    "LOWER",
    "TUNING",
    "UPPER",
    "Counterexamples",
    "MinorOutcome",
    "MinorPair",
    "OrderedMinor",
    "Refiner",
    "RoundTargets",
    "finer_control",
    "prunes_whole",
    "spanning_minors",
    "sub_network_program",
    "wider_sub_network",
    "widest_prunable",
]
