"""GML. Real files repeat labels and have undeclared parallel links, which networkx's reader refuses."""

import html
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats.drawings import Drawing
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.model.quoting import quoted

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|\w{1,30});")
_KEY = re.compile(r"[^\W\d][\w.-]*")
_OPEN, _CLOSE = "[", "]"
_BY_YED = re.compile(r'(?m)^\s*Creator\s+"yFiles')
_DRAWN = ("sourcearrow", "targetarrow", "arrow")


def _entries(path: Path, text: str) -> Iterator[tuple[str, tuple[str, ...], str, str | None]]:
    """The place, the lists around, a key and its value. A list ends with an entry whose value is None."""
    lists: list[str] = []
    key, line, counted = None, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line = line + text.count("\n", counted, match.start())
        counted = match.start()
        place = f"{path}, line {line}"
        if token[0] == "#":
            continue
        if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
            raise InputError(f"{place}: a quotation mark is never closed. Close or remove it.")
        if key is None and token == _CLOSE and lists:
            closed = lists.pop()
            yield place, tuple(lists), closed, None
        elif key is None and _KEY.fullmatch(token):
            key = token
        elif key is None or token == _CLOSE:
            raise InputError(
                f"{place}: {quoted(token)} is out of place. Write keys, each with a value, as GML does."
            )
        elif token == _OPEN:
            lists, key = [*lists, key.lower()], None
            if len(lists) > limits.MOST_DEPTH:
                raise limits.too_deep(place)
        else:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            yield place, tuple(lists), key, value
            key = None
    if lists or key:
        raise InputError(
            f"{path}, line {line}: the file ends too soon. Close every list with ], or copy it again."
        )


def _take(place: str, attributes: list[tuple[str, str]], key: str) -> str:
    """The key in lower case if it is there, else in any case."""
    found = [pair for pair in attributes if pair[0] == key]
    found = found or [pair for pair in attributes if pair[0].lower() == key]
    if len(found) > 1:
        raise InputError(f"{place}: `{key}` is given twice. Keep one.")
    return found[0][1] if found else ""


def _arrowheads(take: Callable[[str], str]) -> tuple[bool, bool]:
    """Whether a link is drawn with one at its source, and with one at its target."""
    return (
        take("arrow") in ("first", "both") or take("sourcearrow") not in ("", "none"),
        take("arrow") in ("last", "both") or take("targetarrow") not in ("", "none"),
    )


def _add(
    reading: Reading, drawing: Drawing | None, place: str, kind: str, attributes: list[tuple[str, str]]
) -> None:
    take = partial(_take, place, attributes)
    if kind == "node":
        add = reading.box if take("isgroup") == "1" else reading.node
        add(place, take("id") or take("label"), attributes)
    elif kind == "edge":
        way = drawing.way(*_arrowheads(take)) if drawing and reading.directed else None
        # An id here is made up by the program that wrote the file, and no name.
        own = [pair for pair in attributes if pair[0].lower() not in (*_DRAWN, "id")]
        reading.link(place, take("source"), take("target"), own, way)


def _is_attribute(lists: tuple[str, ...], key: str) -> bool:
    is_coordinate = lists == ("graph", "node", "graphics") and key in ("x", "y")
    is_arrow = lists == ("graph", "edge", "graphics") and key.lower() in _DRAWN
    return is_coordinate or is_arrow or (len(lists) == 2 and lists[0] == "graph")


def read(reading: Reading, path: Path, text: str) -> None:
    limits.check_marks(path, text, r"edge\s*\[", r"node\s*\[")
    attributes: list[tuple[str, str]] = []
    graphs, start = 0, ""
    drawing = Drawing(reading, path) if _BY_YED.search(text[:1000]) else None
    for place, lists, key, value in _entries(path, text):
        start = start if attributes else place
        if value is None and lists == () and key == "graph":
            graphs += 1
            if graphs > 1:
                raise InputError(f"{place}: the file holds a second graph. Keep one.")
        elif value is None and lists == ("graph",):
            _add(reading, drawing, start, key, attributes)
            attributes = []
        elif value is not None and lists == ("graph",) and key.lower() == "directed":
            if value.lower() not in ("0", "1", "true", "false"):
                raise InputError(f"{place}: `directed` is {quoted(value)}. Write 0 or 1.")
            reading.directed = value.lower() in ("1", "true")
        elif value is not None and _is_attribute(lists, key):
            attributes.append((key, value))
    if drawing:
        if any(link.way for link in reading.draft.links):
            reading.directed = None  # every link has its own way
        drawing.finish()
