"""Tells a steady-state availability, which gives a downtime, from a reliability over a mission."""

from typing import NamedTuple

from ooc_rel.inputs.network.leftovers import unused_key_text
from ooc_rel.model.problem import Network
from ooc_rel.store.checkpoint import Checkpoint


class TimeBasis(NamedTuple):
    """If there is no mission time and not `is_repaired`, the inputs are probabilities of unknown kind."""

    mission_time: str | None
    is_repaired: bool


def _mission_time(checkpoint: Checkpoint) -> str | None:
    """A stored problem has only probabilities, so this is read from the config that is kept beside it."""
    if any(warning.startswith(unused_key_text("mission_time")) for warning in checkpoint.warnings):
        return None
    config = checkpoint.provenance.config
    stated: str | None = config.get("network", config).get("mission_time")  # `solve` has no sections
    return stated


def time_basis_of(network: Network, checkpoint: Checkpoint) -> TimeBasis:
    pairs = zip(network.probabilities(), network.repair_hours(), strict=True)
    repairs = [hours for probability, hours in pairs if all(probability)]
    is_repaired = bool(repairs) and all(repairs)
    return TimeBasis(None if is_repaired else _mission_time(checkpoint), is_repaired)
