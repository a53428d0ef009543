"""Frontier-based search: the boundary set method of Carlier and Lucet, Hardy and Herrmann.

Links are decided in order. The *boundary set* holds the nodes with links both decided and undecided, and a
*state* says all about the decided links that the rest needs to know. A state is Herrmann's OBDD-A node: it
carries its probability, here its *mass*. Isomorphic states merge, and no parent is kept.

`outline` orders a problem and gives its `Program`. `estimate` foresees its cost, `ForwardSolver` runs it on
level files, and `AdjointSolver` also runs it backward. `trace`, `trace_pruned` and `layers` keep the whole
diagram, and `path_lengths` counts hops. `weakened` and `strengthened` give cheaper programs that bound the
answer. `write_feeding` and `ports` do every node at once.
Nothing else is for use outside, and importing this does not import Numba.
"""

from ooc_rel.frontier.adjoint.solver import AdjointSetup, AdjointSolver, has_reached_root
from ooc_rel.frontier.diagram import Diagram, layers, trace, trace_pruned
from ooc_rel.frontier.estimate import estimate, most_seconds
from ooc_rel.frontier.feeding.solver import (
    DERIVATIVE_KERNELS,
    Beam,
    Ports,
    StoredFeeding,
    feeding_kernels,
    feeding_memory,
    feeding_roundings,
    port_slopes,
    ports,
)
from ooc_rel.frontier.feeding.writer import NO_GUARD, PORTS, SOURCE, FedNetwork, write_feeding
from ooc_rel.frontier.forward import ForwardSolver, dropped_mass
from ooc_rel.frontier.kernels import kernels_for
from ooc_rel.frontier.outline import WIDEST_EXACT, Outline, outline
from ooc_rel.frontier.path_lengths import PATH_LENGTH_KERNELS, path_lengths
from ooc_rel.frontier.program import CONNECTED_CHILD, CUT_CHILD, Hops, Program
from ooc_rel.frontier.pruning import scaled_by_risk, scaled_by_survival, solve_pruned, strengthened, weakened
from ooc_rel.frontier.tuning import TUNING

__all__ = [
    "CONNECTED_CHILD",
    "CUT_CHILD",
    "DERIVATIVE_KERNELS",
    "NO_GUARD",
    "PATH_LENGTH_KERNELS",
    "PORTS",
    "SOURCE",
    "TUNING",
    "WIDEST_EXACT",
    "AdjointSetup",
    "AdjointSolver",
    "Beam",
    "Diagram",
    "FedNetwork",
    "ForwardSolver",
    "Hops",
    "Outline",
    "Ports",
    "Program",
    "StoredFeeding",
    "dropped_mass",
    "estimate",
    "feeding_kernels",
    "feeding_memory",
    "feeding_roundings",
    "has_reached_root",
    "kernels_for",
    "layers",
    "most_seconds",
    "outline",
    "path_lengths",
    "port_slopes",
    "ports",
    "scaled_by_risk",
    "scaled_by_survival",
    "solve_pruned",
    "strengthened",
    "trace",
    "trace_pruned",
    "weakened",
    "write_feeding",
]
