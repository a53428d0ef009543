"""The ways to solve a `Feeding`. Importing this does not import Numba."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ooc_rel.frontier.adjoint.columns import step_figure
from ooc_rel.frontier.adjoint.solver import most_rows_for
from ooc_rel.frontier.feeding.writer import PORTS, Array, Feeding
from ooc_rel.frontier.kernels import kernels_of_spec
from ooc_rel.frontier.program import Program
from ooc_rel.frontier.tuning import TUNING
from ooc_rel.model.work import Figures

if TYPE_CHECKING:
    from ooc_rel.frontier.adjoint.retracing import Rule

DERIVATIVE_KERNELS = ("ooc_rel.frontier.feeding.derivatives",)
_BYTES_A_STATE = 2500  # of a step, at the greatest width and with some dozens of marks
_ROUNDINGS_A_STEP = 4  # a product and a sum, forward or backward, and the probability's own
_ROUNDINGS_OF_SUMS = 5000  # over the runs of a step's states, and over its buckets


def feeding_kernels(directed: bool) -> tuple[str, ...]:
    specs = kernels_of_spec("partitions") + kernels_of_spec("customers") * directed
    return (*specs, "ooc_rel.frontier.feeding.lanes", "ooc_rel.frontier.adjoint.backward")


def feeding_roundings(feeding: Feeding) -> int:
    return _ROUNDINGS_A_STEP * len(feeding.moves) + _ROUNDINGS_OF_SUMS


def feeding_memory(beam_states: int) -> int:
    """Of a run in memory: its trace, its tables and lanes, and marks at every depth."""
    return TUNING.stretch_bytes + min(TUNING.lane_bytes + 2 * TUNING.mark_bytes, _BYTES_A_STATE * beam_states)


class Beam(NamedTuple):
    """At most so many `states` outlive a step, and none much lighter than `floor`."""

    states: int
    floor: float = 0.0


class Ports(NamedTuple):
    """By link. Whatever is worked out from them may be too low by the `dropped_mass`."""

    values: Array
    dropped_mass: float
    states: int


def ports(feeding: Feeding, probabilities: Array, beam: Beam) -> Ports:
    """Complex probabilities need the `DERIVATIVE_KERNELS`."""
    from ooc_rel.frontier.feeding import in_memory, sweeps

    sweep = (sweeps.ComplexSweep if np.iscomplexobj(probabilities) else sweeps.Sweep)(feeding, probabilities)
    expansion = in_memory.run_in_memory(sweep, *beam)
    return Ports(sweep.ports, *expansion)


def port_slopes(feeding: Feeding, probabilities: Array, beam: Beam, stakes: Array) -> tuple[Ports, Array]:
    """Also, by node and then link, how much more the ports times `stakes` are with it down than up.

    States are dropped by the probabilities that the `feeding` was written with, which must not be 0 for any
    outcome that is of interest. The dropped mass is in those terms too.
    """
    from ooc_rel.frontier.feeding import in_memory, sweeps

    sweep = sweeps.DemandSweep(feeding, probabilities, stakes)
    expansion = in_memory.run_in_memory(sweep, *beam)
    return Ports(sweep.ports, *expansion), sweep.slopes


@dataclass(frozen=True)
class StoredFeeding:
    """The setup of an `AdjointSolver`, which drops no state."""

    feeding: Feeding
    probabilities: Array
    needs_words: ClassVar[bool] = True

    @property
    def program(self) -> Program:
        return replace(self.feeding.program, most_rows=most_rows_for(self.feeding.program.slots))

    def rule(self) -> "Rule":
        from ooc_rel.frontier.feeding.sweeps import PortRule

        return PortRule(self.feeding, self.probabilities)

    def ports(self, figures: Figures) -> Ports:
        steps = range(len(self.feeding.moves))
        found = [[figures.get(step_figure(step, port), 0.0) for port in range(PORTS)] for step in steps]
        return Ports(self.feeding.by_link(np.array(found)), 0.0, 0)
