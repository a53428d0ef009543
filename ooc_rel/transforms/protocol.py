"""What a transform gives to the config, the engines and the result, and how its additions are hidden."""

from dataclasses import dataclass
from typing import Any

from ooc_rel.model.contributor import Contributor
from ooc_rel.model.problem import Network, Problem
from ooc_rel.model.tables import Fields


class Transform(Contributor):
    """Restates a feature of a problem in terms that engines take. Its `keys` stand under `network`."""

    # The first bounds do without it, since they take the feature as it is.
    is_for_engines_only = False

    def options(self, problem: Problem, keys: Any, place: str) -> object:
        """What `Problem.options` keeps of its `keys`. Called only if one is set; may raise `InputError`."""
        return tuple(vars(keys).values())

    def apply(self, problem: Problem) -> Problem:
        """The restated problem, or the same one if it lacks the feature.

        Nodes and components must keep their indices and their names, so any new ones come after them.
        """
        raise NotImplementedError

    def fields(self, problem: Problem) -> Fields:
        """Its fields in the result, from the problem as it was read."""
        return {}

    def derived_fields(self, problem: Problem, fields: Fields) -> Fields:
        """Fields that are not stored, but follow from the problem and the result's other `fields`."""
        return {}


@dataclass(frozen=True)
class AddedParts:
    """The nodes and components that transforms have added, by their numbers as parts. No result names one."""

    nodes: range
    components: range

    @classmethod
    def between(cls, original: Network, restated: Network) -> "AddedParts":
        nodes = range(len(original.nodes), len(restated.nodes))
        return cls(nodes, range(nodes.stop + len(original.components), restated.part_count))

    def __contains__(self, part: int) -> bool:
        return part in self.nodes or part in self.components
