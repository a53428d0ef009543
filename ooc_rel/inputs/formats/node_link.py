"""Node-link JSON, as networkx, TopoHub and D3 write it. Numbers are kept as their text."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError, quoted
from ooc_rel.inputs import limits
from ooc_rel.inputs.reading import Reading


class _Whole(str):
    """An integer's text."""


def _loaded(path: Path, text: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            twice = next(key for key, following in pairwise(keys) if key == following)
            raise InputError(f"{path}: the key {quoted(twice)} stands twice in one object. Keep one.")
        return entries

    try:
        return json.loads(
            text, parse_float=str, parse_int=_Whole, parse_constant=str, object_pairs_hook=mapping
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Check the commas, quotes and "
            f"brackets."
        ) from None
    except RecursionError:
        raise limits.too_deep(path) from None


def _text(place: str, value: Any, depth: int = 0) -> str:
    """A list is how JSON holds a node that was a tuple."""
    if depth > limits.MOST_DEPTH:
        raise limits.too_deep(place)
    if isinstance(value, list):
        return f"({', '.join(_text(place, item, depth + 1) for item in value)})"
    if isinstance(value, dict):
        return "{...}"
    return "" if value is None else str(value).encode(errors="replace").decode()


def _pop(place: str, entry: dict[str, Any], *names: str) -> Any:
    keys = [key for key in entry if key in names] or [key for key in entry if key.strip().lower() in names]
    if len(keys) > 1:
        raise InputError(f"{place}: both {quoted(keys[0])} and {quoted(keys[1])} are given. Keep one.")
    return entry.pop(keys[0]) if keys else None


def _entries(path: Path, title: str, items: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(items, list):
        raise InputError(
            f"{path}: there is no list of {title}. Write node-link JSON, with `nodes` and `edges` or `links`."
        )
    for index, item in enumerate(items):
        place = f"{path}, {title}[{index}]"
        if title == "nodes" and isinstance(item, str):
            item = {"id": item}
        if not isinstance(item, dict):
            raise InputError(f"{place}: this is not an object. Write it in braces, with named values.")
        for name in ("data", "attributes"):
            item |= item.pop(name) if isinstance(item.get(name), dict) else {}
        yield place, item


def _attributes(place: str, entry: dict[str, Any]) -> list[tuple[str, str]]:
    if isinstance(position := entry.get("pos"), list) and len(position) == 2:
        entry = {"x": position[0], "y": position[1]} | entry
    return [(key, _text(place, value)) for key, value in entry.items()]


def _ends(reading: Reading, place: str, link: dict[str, Any]) -> list[Any]:
    roles = reading.links.roles
    if "source" in link and "target" in link and not {"source", "target"} & roles.chosen.keys():
        return [link.pop("source"), link.pop("target")]
    keys = list(link)
    columns = roles.columns(place, keys)
    return [link.pop(keys[columns[end].position]) if end in columns else None for end in ("source", "target")]


def read(reading: Reading, path: Path, text: str) -> None:
    data = _loaded(path, text)
    data = data if isinstance(data, dict) else {"links": data}
    directed = _text(str(path), _pop(str(path), data, "directed")).strip().lower()
    if directed not in ("", "true", "false", "0", "1"):
        raise InputError(f"{path}: `directed` is {quoted(directed)}. Write true or false.")
    reading.directed = directed in ("true", "1")
    links = [
        (place, _ends(reading, place, link), link)
        for place, link in _entries(path, "links", _pop(str(path), data, "edges", "links"))
    ]
    names = []
    for place, node in _entries(path, "nodes", _pop(str(path), data, "nodes") or []):
        name = _pop(place, node, "id")
        names.append(_pop(place, node, "name") if name is None else name)
        reading.node(
            place, _text(place, len(names) - 1 if names[-1] is None else names[-1]), _attributes(place, node)
        )
    # D3 and early networkx point at a node by its place in the list.
    is_by_place = all(isinstance(name, str) and not name.strip().isdecimal() for name in names)
    by_place = {str(index): name for index, name in enumerate(names)} if is_by_place else {}
    for place, ends, link in links:
        source, target = (
            by_place.get(end, end) if isinstance(end, _Whole) else _text(place, end) for end in ends
        )
        reading.link(place, _text(place, source), _text(place, target), _attributes(place, link))
