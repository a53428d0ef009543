"""Frontier-based search: the boundary set method of Carlier and Lucet, Hardy and Herrmann.

Links are decided in order. The *boundary set* holds the nodes with links both decided and undecided, and a
*state* says all about the decided links that the rest needs to know. A state is Herrmann's OBDD-A node: it
carries its probability, here its *mass*. Isomorphic states merge, and no parent is kept.

`outline` orders a problem and gives its `Program`. `estimate` foresees its cost, `ForwardSolver` runs it on
level files, and `AdjointSolver` also runs it backward. `trace` and `layers` keep the whole diagram, and
`path_lengths` counts hops. Nothing else is for use outside, and importing this does not import Numba.
"""

from ooc_rel.frontier.adjoint.solver import AdjointSetup, AdjointSolver
from ooc_rel.frontier.diagram import Diagram, layers, trace
from ooc_rel.frontier.estimate import estimate
from ooc_rel.frontier.forward import ForwardSolver, dropped_mass
from ooc_rel.frontier.kernels import kernels_for
from ooc_rel.frontier.outline import WIDEST_EXACT, Outline, outline
from ooc_rel.frontier.path_lengths import PATH_LENGTH_KERNELS, path_lengths
from ooc_rel.frontier.program import CUT_CHILD, Hops, Program
from ooc_rel.frontier.tuning import TUNING

__all__ = [
    "CUT_CHILD",
    "PATH_LENGTH_KERNELS",
    "TUNING",
    "WIDEST_EXACT",
    "AdjointSetup",
    "AdjointSolver",
    "Diagram",
    "ForwardSolver",
    "Hops",
    "Outline",
    "Program",
    "dropped_mass",
    "estimate",
    "kernels_for",
    "layers",
    "outline",
    "path_lengths",
    "trace",
]
