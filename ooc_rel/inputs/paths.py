"""Resolves the paths in a config, allowing for Unicode variants and Windows separators."""

import os
import re
import unicodedata
from itertools import chain
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs.document import Document, as_typed
from ooc_rel.inputs.text import tidy
from ooc_rel.model.quoting import quoted

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")  # as from "C:\new" in double quotes


def _spellings(document: Document, *keys: str | int) -> list[str]:
    """The path as it was typed, followed by other spellings that look the same."""
    typed = as_typed(document.at(keys))
    if _CONTROL.search(tidied := tidy(typed)):
        advice = "Put the path in single quotes."
        raise InputError(f"{document.place(*keys)}: {quoted(typed)} holds a control character. {advice}")
    names = typed, tidied, *(unicodedata.normalize(form, typed.strip()) for form in ("NFC", "NFD"))
    return list(map(os.path.expanduser, names))


def named_path(folder: Path, document: Document, *keys: str | int) -> Path:
    """The path under these keys, which need not exist yet. A spelling that does exist is preferred."""
    paths = [folder / name for name in _spellings(document, *keys)]
    in_known_folders = (path for path in paths if os.path.isdir(path.parent))
    return next(chain(filter(os.path.exists, paths), in_known_folders), paths[0])


def existing_file(folder: Path, document: Document, *keys: str | int) -> Path:
    """The existing file that these keys name. Backslashes may stand for slashes."""
    names = _spellings(document, *keys)
    for name in (*names, *(name.replace("\\", "/") for name in names)):
        if os.path.exists(folder / name):
            return folder / name
    advice = "Give its path relative to the config."
    raise InputError(f"{document.place(*keys)}: there is no file {folder / names[0]}. {advice}")
