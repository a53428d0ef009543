"""Carries devices from the links as they are listed to the links of the finished network."""

from collections.abc import Sequence

from ooc_rel.errors import InputError
from ooc_rel.inputs.measures import Stated
from ooc_rel.inputs.network.directions import twin_arcs
from ooc_rel.inputs.network.draft import DraftLink
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.titles import DEVICES
from ooc_rel.model.devices import TIE, Device
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed

_SHOWN = 5


class DevicePlacer:
    """Make it while the draft still has all its links."""

    def __init__(self, reading: Reading) -> None:
        self._devices, self._remarks = reading.draft.devices, reading.remarks
        self._listed = {index: reading.draft.links[index] for own in self._devices for index in own.links}

    def without_ties(self, links_out: set[int]) -> set[int]:
        """The links that stay out of service. Owners mark one with a tie as out because the tie is open."""
        ties = [own for own in self._devices if own.kind == TIE and not links_out.isdisjoint(own.links)]
        if not ties:
            return links_out
        self._remarks.note(
            f"Links that are out of service stay in for {counted(len(ties), 'tie')} on them, which can be "
            f"closed: {listed((own.name for own in ties), _SHOWN)}."
        )
        return links_out.difference(*(own.links for own in ties))

    def _final_links(self, links: Sequence[DraftLink], wanted: set[int]) -> dict[int, int]:
        """The index of the first link that each becomes, by its `id`. `Causes` numbers them in this order."""
        firsts, count = {}, 0
        for link in links:
            if id(link) in wanted:
                firsts[id(link)] = count
            count += link.circuits * (1 + len(link.more_ends))
        return firsts

    def placed(self, in_service: Sequence[DraftLink], links: Sequence[DraftLink]) -> tuple[Device, ...]:
        """The records on the settled `links`. A device on one of two twin arcs is on both."""
        if not self._devices:
            return ()
        twins = {id(one): other for pair in twin_arcs(in_service) for one, other in (pair, pair[::-1])}
        firsts = self._final_links(links, {*map(id, self._listed.values()), *twins})
        records, dropped = list[Device](), []
        for device in self._devices:
            own = [self._listed[index] for index in device.links]
            indices = {
                index
                for link in (*own, *(twins[id(link)] for link in own if id(link) in twins))
                if id(link) in firsts
                for index, ends in enumerate(link.all_ends * link.circuits, start=firsts[id(link)])
                if device.node in ends
            }
            records += (
                Device(at, device.node, device.kind, device.name, device.hours) for at in sorted(indices)
            )
            dropped += [device.name] * (not indices)
        if dropped:
            self._remarks.note(
                f"{counted(len(dropped), 'device')} left out, with a link or a node that is out of service: "
                f"{listed(dropped, _SHOWN)}."
            )
        return tuple(records)


def switching_hours(reading: Reading, place: str) -> float:
    """The config's time to isolate a fault. With no devices it is checked, but counts as none."""
    if (text := reading.keys.switching_time) is None:
        return 0.0
    try:
        stated = Stated("network.switching_time", text=text)
        hours = reading.describer_of(DEVICES).measures.hours("switching_time", stated, ())
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    return hours if reading.draft.devices else 0.0
