"""The files that a workdir holds for the user, and how they are told from the user's own."""

import codecs
import math
import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.store import files

RESULT = "result.json"
HISTORY = "history.csv"
REPORT = "report.html"
MAP_LAYER = "report.geojson"
MAP_LAYER_START = '{"type": "FeatureCollection", "generator": "ooc_rel"'
_OF_EVERY_JOB = (RESULT, HISTORY)
_OF_REPORTS = {REPORT: b'content="ooc_rel', MAP_LAYER: MAP_LAYER_START.encode()}  # with their signatures
_HEAD_BYTES = 4096  # within which a signature stands


class _TooLargeError(Exception):
    """An output does not fit the room that it was given."""


class Outputs:
    """`signatures` name the optional outputs. Such a file is ours only if it holds its signature.

    Where there `has_been_a_run`, a file of such a name with no content is one that a power cut has torn.
    It may be written again, but is never deleted.
    """

    def __init__(self, folder: Path, signatures: Mapping[str, bytes], has_been_a_run: bool) -> None:
        self._folder, self._has_been_a_run = folder, has_been_a_run
        self._signatures = {**_OF_REPORTS, **signatures}
        self._names = *_OF_EVERY_JOB, *self._signatures

    def _head(self, name: str) -> bytes | None:
        """The start of an output, or None unless it is a plain file that can be read."""
        with suppress(OSError):
            if stat.S_ISREG((path := self._folder / name).stat().st_mode):
                with open(path, "rb") as file:
                    return file.read(_HEAD_BYTES)
        return None

    def _is_ours(self, name: str) -> bool:
        return name not in self._signatures or self._signatures[name] in (self._head(name) or b"")

    def _is_torn(self, name: str) -> bool:
        if not self._has_been_a_run or (head := self._head(name)) is None:
            return False
        content = head.rstrip(b"\0").removeprefix(codecs.BOM_UTF8)  # some file systems leave zeros
        return self._signatures.get(name, b"").startswith(content)

    def is_foreign(self, name: str) -> bool:
        """Whether a file of the user's has the name of this optional output."""
        return os.path.lexists(self._folder / name) and not (self._is_ours(name) or self._is_torn(name))

    def check(self, name: str) -> None:
        if self.is_foreign(name):
            raise InputError(
                f"{self._folder / name}: this file was not made by ooc_rel and would be overwritten. Move it."
            )

    def check_none_there(self) -> None:
        """For a folder with no job: the outputs that have no signature can only be someone else's."""
        for name in _OF_EVERY_JOB:
            if os.path.lexists(self._folder / name):
                raise InputError(
                    f"{self._folder / name}: this file is not part of a job and would be overwritten. "
                    "Move it, or choose another workdir."
                )

    def are_whole(self) -> bool:
        """Whether the last run got as far as `result.json`, which it writes last, and nothing is torn."""
        of_runs = (name for name in self._names if name not in _OF_REPORTS)
        return all(map(self._head, _OF_EVERY_JOB)) and not any(map(self._is_torn, of_runs))

    def size(self, *names: str) -> int:
        """The bytes of these outputs, or of all."""
        total = 0
        for name in names or self._names:
            with suppress(OSError):
                total += os.path.getsize(os.path.join(self._folder, name)) * self._is_ours(name)
        return total

    def remove(self, name: str) -> None:
        files.remove(self._folder / f"{name}{files.TEMPORARY_SUFFIX}")
        if self._is_ours(name):
            files.remove(self._folder / name)

    def remove_all(self) -> None:
        for name in self._names:
            self.remove(name)

    def remove_result(self) -> None:
        """Removes `result.json` and the tables of rows, which describe the end of a run."""
        for name in self._names:
            if name not in (HISTORY, *_OF_REPORTS):
                self.remove(name)

    def write(self, name: str, text: str | Iterable[str], room: float = math.inf) -> int:
        """Writes a file, unless it is larger than `room`. Returns its size in either case."""
        self.check(name)
        pieces = (
            own.encode(errors="backslashreplace") for own in ([text] if isinstance(text, str) else text)
        )
        size = 0

        def counted() -> Iterator[bytes]:
            nonlocal size
            for piece in pieces:
                if (size := size + len(piece)) > room:
                    raise _TooLargeError
                yield piece

        with suppress(_TooLargeError):
            fitting = counted()
            # The history is written with every commit, and so need not survive a power cut.
            files.replace(self._folder / name, next(fitting), fitting, durable=name != HISTORY)
        return size + sum(map(len, pieces))
