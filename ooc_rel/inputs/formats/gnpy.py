"""Reads GNPy's topologies. Each chain of fibres and amplifiers between two sites is one arc."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats.json_text import text_of
from ooc_rel.inputs.network.draft import Direction
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.numbers import plain_numbers
from ooc_rel.model.quoting import quoted

_SITES = ("Roadm", "Transceiver")


def is_topology(data: Any) -> bool:
    return isinstance(data, dict) and all(
        isinstance(data.get(name), list) for name in ("elements", "connections")
    )


def _at(place: str, entry: Any, *keys: str) -> str:
    for key in keys:
        entry = entry.get(key) if isinstance(entry, dict) else None
    return text_of(place, entry)


def _kilometres(place: str, element: Any) -> float:
    text, unit = (_at(place, element, "params", name) for name in ("length", "length_units"))
    if not (numbers := plain_numbers([text or "0"])) or unit not in ("", "km", "m"):
        raise InputError(
            f"{place}: the length {quoted(f'{text} {unit}')} will not do. Write a number, in km or m."
        )
    return numbers[0] / (1000 if unit == "m" else 1)


def read(reading: Reading, path: Path, data: Any) -> None:
    if not is_topology(data):
        raise InputError(f"{path}: there are no lists of `elements` and `connections`. Give GNPy's topology.")
    elements = {
        _at(str(path), own, "uid"): (f"{path}, elements[{at}]", own)
        for at, own in enumerate(data["elements"])
    }
    onward: dict[str, list[str]] = defaultdict(list)
    for index, connection in enumerate(data["connections"]):
        place = f"{path}, connections[{index}]"
        source, target = _at(place, connection, "from_node"), _at(place, connection, "to_node")
        for name in {source, target} - elements.keys():
            raise InputError(f"{place}: there is no element {quoted(name)}. Add it.")
        onward[source].append(target)
    sites = {
        name: own for name, own in elements.items() if _at(*own, "type") in _SITES or len(onward[name]) != 1
    }
    for name, (place, site) in sites.items():
        position = [
            (axis, _at(place, site, "metadata", "location", axis)) for axis in ("longitude", "latitude")
        ]
        reading.node(place, name, [("kind", _at(place, site, "type")), *position])
    reading.directed, reading.directions.may_lack_twins = True, False
    for name in sites:
        for target in onward[name]:
            chain: dict[str, float] = {}
            while target not in sites and target not in chain:
                chain[target], target = _kilometres(*elements[target]), onward[target][0]
            fibre, length = max(chain, key=chain.__getitem__, default=""), sum(chain.values())
            attributes = {
                "name": fibre,
                "kind": "fibre" if length else "patch",
                "length_km": repr(length) * bool(length),
            }
            reading.link(elements[fibre or name][0], name, target, attributes.items(), Direction.TWIN)
