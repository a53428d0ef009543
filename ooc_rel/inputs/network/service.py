"""Finds the links or nodes that a file marks as out of service."""

from collections import defaultdict
from collections.abc import Sequence

from ooc_rel.inputs.network import keywords
from ooc_rel.inputs.network.layouts import RowLayout
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.roles import Roles
from ooc_rel.inputs.schema import NetworkKeys
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

_ROLES = ("in_service", "out_of_service", "status")
_LEFT_OUT = "left out"


class ServiceStatus:
    """Collects status columns. Each is judged whole: 0 means out of service beside 1, but not beside 2."""

    def __init__(self, keys: NetworkKeys, roles: Roles, remarks: Remarks) -> None:
        self._keys, self._roles, self._remarks = keys, roles, remarks
        self._parts: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self.has_used_list = False

    def take(self, part: int, layout: RowLayout, cells: Sequence[str]) -> None:
        for role in _ROLES:
            if text := layout.cell(role, cells):
                self._parts[role, layout.columns[role].title][text].append(part)

    def take_status(self, part: int, title: str, text: str) -> None:
        """For a column that holds a status only in some rows."""
        self._parts["status", title][text].append(part)

    def leave_out(self, part: int, title: str, reason: str) -> None:
        self._parts[_LEFT_OUT, title][reason].append(part)

    def _verdicts(self, role: str, values: Sequence[str]) -> dict[str, bool | None]:
        """Whether each value means in service, or None where that is unknown."""
        if role == _LEFT_OUT:
            return dict.fromkeys(values, False)
        if role == "status" and self._keys.out_of_service is not None:
            self.has_used_list, out = True, set(map(keywords.squashed, self._keys.out_of_service))
            return {value: keywords.squashed(value) not in out for value in values}
        if role == "out_of_service":
            return {own: None if (is_out := keywords.truth(own)) is None else not is_out for own in values}
        verdicts = {value: keywords.is_in_service(value) for value in values}
        codes = [value for value in values if value.lstrip("-").replace(".", "", 1).isdecimal()]
        return verdicts | (dict.fromkeys(codes) if None in map(verdicts.get, codes) else {})

    def _out_by(self, role: str, title: str, total: int) -> set[int]:
        parts, noun, setting = self._parts[role, title], self._roles.subject.noun, self._roles.setting
        verdicts, title = self._verdicts(role, list(parts)), quoted(title)
        unknown = [value for value, verdict in verdicts.items() if verdict is None]
        if unknown and (len(verdicts) > 1 or sum(map(len, parts.values())) < total):
            advice = "List the values that mean out of service in network.out_of_service"
            self._remarks.warn(
                f"{title} says {listed(unknown, 5)} of some {noun}s, which are taken to be in service. "
                f"{advice if role == 'status' else 'Write true or false'}, or set "
                f"{setting}.{role} to null."
            )
        values = [value for value, verdict in verdicts.items() if verdict is False]
        out = {part for value in values for part in parts[value]}
        if any(
            part in out for value, verdict in verdicts.items() if verdict and out for part in parts[value]
        ):
            self._remarks.warn(
                f"by {title} some {noun}s are both in and out of service, and they count as out. If the rows "
                f"are of something else, such as loads, remove those that are out and set {setting}.{role} "
                "to null."
            )
        is_confirmed = self._keys.honour_status or self.has_used_list or role in self._roles.chosen
        is_doubtful = role == "status" and not is_confirmed
        if len(out) == total and is_doubtful:
            self._remarks.warn(
                f"by {title} every {noun} is out of service, so it is taken to mean something else. "
                "Set network.honour_status to true or false."
            )
            return set()
        marked = f"{counted(len(out), noun)} as out of service ({listed(values, 5)})"
        text = f"{title} marks {marked}, which carry nothing."
        if out and is_doubtful:
            advice = "Set network.honour_status to true to confirm that, or to false to keep them."
            self._remarks.warn(f"{text} {advice}")
        elif out:
            self._remarks.note(text)
        return out

    def out(self, total: int) -> set[int]:
        """The indices of the parts that are out of service, of `total` in all."""
        if self._keys.honour_status is False:
            return set()
        return set().union(*(self._out_by(role, title, total) for role, title in self._parts))
