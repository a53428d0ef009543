"""Builds the network's components: a link's own cause of failure, and the shared risk groups.

A group that the config declares has its own probability, and is an additional cause of failure. Any other
group takes the probability of its links, which then have no component of their own.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count, groupby, repeat
from operator import attrgetter

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.network.draft import Draft, DraftLink, DraftNode
from ooc_rel.inputs.network.group_names import group_names
from ooc_rel.inputs.network.repairs import Repairs
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.titles import GROUPS, LINKS, NODES, Subject
from ooc_rel.model.assets import Asset
from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Component, Link, Membership
from ooc_rel.model.quoting import quoted

_SOURCE, _TARGET = attrgetter("source"), attrgetter("target")
_KIND = attrgetter("probability", "repair_hours", "label", "asset")
_BATCH_LINKS = 1000  # more links a batch save Python calls, and delay freeing their memory
PLACEHOLDERS = {"0", "0.0", "-1", "false", "no"}  # these often mean no group, but could be names


def _is_plain(link: DraftLink) -> bool:
    return not link.groups and not link.more_ends and link.circuits == 1


def _alone(asset: Asset | None) -> tuple[Asset, ...]:
    return (asset,) if asset else ()


class Causes:
    """Builds a network's components and links, and their memberships in risk groups."""

    def __init__(
        self,
        draft: Draft,
        links: list[DraftLink],
        separator: str | None,
        remarks: Remarks,
        repairs: Mapping[Subject, Repairs],
    ) -> None:
        self._draft, self._raw_links, self._remarks, self._repairs = draft, links, remarks, repairs
        self._shared_hours: dict[str, set[float | None]] = defaultdict(set)
        self._shared_assets: dict[int, list[Asset]] = defaultdict(list)
        self._declared = draft.group_probabilities
        texts = (own.groups for own in self._holders() if own.groups)
        self._names = group_names(texts, self._place_of, separator, self._declared, remarks)
        self._names[""] = ()
        if separator is None:
            self._drop_placeholder()
        self._stated = self._stated_by_links()
        self._numbers: dict[str, int] = {}
        self.components: list[Component] = []
        self.links: list[Link] = []
        self.link_groups: list[Membership] = []
        self.node_groups: list[Membership] = []

    def _holders(self) -> Iterable[DraftLink | DraftNode]:
        return chain(self._raw_links, self._draft.details.values())

    def _place_of(self, text: str) -> str:
        return next(own.place for own in self._holders() if own.groups == text)

    def _shared(self, link: DraftLink) -> Sequence[str]:
        """The link's undeclared groups, which take their probability from their links."""
        names = self._names[link.groups]
        return [name for name in names if name not in self._declared] if self._declared else names

    def _drop_placeholder(self) -> None:
        links = self._raw_links
        text = links[0].groups if len(links) > 2 else ""
        if text.lower() in PLACEHOLDERS - {*self._declared} and all(link.groups == text for link in links):
            self._names[text] = ()
            self._remarks.warn(
                f"every link has the risk group {quoted(text)}, which is taken to mean none. "
                "Set network.columns.component to null to confirm that, or give the group another name."
            )

    def _stated_by_links(self) -> dict[str, Probability]:
        stated: dict[str, Probability] = {}
        for link in self._raw_links if len(self._names) > 1 else ():
            if link.probability is None:
                continue
            for name in self._shared(link):
                if stated.setdefault(name, link.probability) != link.probability:
                    raise InputError(
                        f"{link.place}: component {quoted(name)} has reliability {link.probability.works!r} "
                        f"here but {stated[name].works!r} earlier. Give all its links the same value, or "
                        "give it one of its own in network.groups. If the column names no risk groups, set "
                        "network.columns.component to null."
                    )
        return stated

    def links_without_value(self) -> list[DraftLink]:
        """The links that have no probability, neither their own nor one from all their groups."""
        links = [link for link in self._raw_links if link.probability is None]
        if not self._stated:
            return links
        return [link for link in links if not (own := self._shared(link)) or set(own) - self._stated.keys()]

    def _number(self, name: str, probability: Probability, is_hazard: bool) -> int:
        """The number of the group's component, which is made on first use."""
        if name not in self._numbers:
            self._numbers[name] = len(self.components)
            self.components.append(Component(name, probability, is_hazard))
        return self._numbers[name]

    def _group(self, name: str, default: Probability) -> int:
        if name in self._declared:
            return self._number(name, self._declared[name], is_hazard=True)
        return self._number(name, self._stated.get(name, default), is_hazard=False)

    def _add_circuit(self, link: DraftLink, default: Probability) -> None:
        causes = [self._group(name, default) for name in sorted(self._shared(link))]
        for name in self._shared(link) if link.repair_hours is not None else ():
            self._shared_hours[name].add(link.repair_hours)
        if causes:
            self._shared_assets[causes[0]] += _alone(link.asset)
        else:
            causes.append(len(self.components))
            known = self._repairs[LINKS].hours(link.repair_hours), link.label, _alone(link.asset)
            self.components.append(Component(None, link.probability or default, False, *known))
        if self._declared:
            hazards = sorted(self._declared.keys() & self._names[link.groups])
            causes += [self._group(name, default) for name in hazards]
        for source, target in link.all_ends:
            self.link_groups += map(Membership, repeat(len(self.links)), causes[1:])
            self.links.append(Link(source, target, causes[0]))

    def _add_plain(self, links: Sequence[DraftLink], default: Probability) -> None:
        """Add links that have no group and one circuit. Most do, and in bulk this is three times faster."""
        ends = zip(map(_SOURCE, links), map(_TARGET, links), count(len(self.components)))
        kinds, hours = list(map(_KIND, links)), self._repairs[LINKS].hours
        # Equal components are one object, to spare memory.
        alike = {
            own: tuple.__new__(
                Component, (None, own[0] or default, False, hours(own[1]), own[2], _alone(own[3]))
            )
            for own in set(kinds)
        }
        self.links += map(tuple.__new__, repeat(Link), ends)
        self.components += map(alike.__getitem__, kinds)

    def add_links(self, default: Probability) -> None:
        """Make the links and their components. The raw links are consumed, to free their memory early."""
        raw_links = self._raw_links
        raw_links.reverse()
        while batch := raw_links[: -_BATCH_LINKS - 1 : -1]:
            del raw_links[-_BATCH_LINKS:]
            for is_plain, run in groupby(batch, _is_plain):
                if is_plain:
                    self._add_plain(list(run), default)
                    continue
                for link in run:
                    for _ in range(link.circuits):
                        self._add_circuit(link, default)
            if len(self.links) > limits.MOST_LINKS:
                raise limits.too_many(batch[-1].place, "links")

    def _adopt(self, name: str, members: list[int], probabilities: Sequence[Probability]) -> bool:
        """Give an undeclared group of nodes their probability, unless it looks like a mere label."""
        own = {probabilities[node] for node in members}
        if own == {PERFECT} or len(own) > 1 or (len(members) > 2 and 2 * len(members) > len(probabilities)):
            self._remarks.warn(
                f"the risk group {quoted(name)} of some nodes has no probability, so it and any others like "
                "it are ignored. Give it one in network.groups, or set network.node_columns.component to "
                "null.",
                topic="group of nodes",
            )
            return False
        self._number(name, own.pop(), is_hazard=True)
        self._shared_hours[name] = {self._draft.details[node].repair_hours for node in members}
        return True

    def add_nodes(self, probabilities: list[Probability]) -> None:
        """Put nodes in their groups, after `add_links`. A node whose probability moves there is perfect."""
        members: dict[str, list[int]] = defaultdict(list)
        for node, details in sorted(self._draft.details.items()):
            for name in self._names[details.groups]:
                members[name].append(node)
        alone = [name for name in members if name not in self._declared and name not in self._numbers]
        for name in [name for name in alone if self._adopt(name, members[name], probabilities)]:
            for node in members[name]:
                probabilities[node] = PERFECT
        for name in sorted(members):
            if name in self._declared or name in self._numbers:
                self.node_groups += [Membership(node, self._group(name, PERFECT)) for node in members[name]]
        self._names.clear()  # with a text for each link, this would be the peak of memory
        self._add_repairs()

    def _add_repairs(self) -> None:
        """Give each group its repair time: its own, or that of the parts whose probability it has."""
        for name, number in self._numbers.items():
            group = self.components[number]
            if name in self._declared:
                hours = self._repairs[GROUPS].hours(self._draft.group_repair_hours.get(name))
            else:
                repairs = self._repairs[NODES if group.is_hazard else LINKS]
                hours = repairs.shared_hours(self._shared_hours.get(name, ()))
            self.components[number] = group._replace(
                repair_hours=hours, assets=tuple(self._shared_assets[number])
            )
