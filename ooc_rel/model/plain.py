"""Typed records become plain data only on their way to and from the disk."""

from typing import Any, Protocol, Self

Plain = dict[str, Any]  # whatever msgpack can hold


class Storable(Protocol):
    def to_plain(self) -> Plain: ...


class FlatRecord:
    """For a dataclass whose fields are plain data already. Their names are part of the workdir's format."""

    def to_plain(self) -> Plain:
        return dict(vars(self))

    @classmethod
    def from_plain(cls, plain: Plain) -> Self:
        return cls(**plain)
