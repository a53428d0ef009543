"""Which nodes a job asks about, as the user wrote it."""

from collections.abc import Sequence
from typing import NamedTuple

TERMINAL_WORDS = ("all", "each", "pairs")
SOURCE_WORDS = ("auto",)


class Asking(NamedTuple):
    """Names, or one of the words. The places say where each was written, as the start of a message."""

    terminals: Sequence[str] | str
    terminals_place: str
    sources: Sequence[str] | str | None
    sources_place: str
