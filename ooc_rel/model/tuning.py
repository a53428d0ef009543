"""Sizes that are tuned for large networks, held where a test can shrink them."""

from collections.abc import Iterator
from contextlib import contextmanager


class Tuning:
    """The base of a package's `TUNING`. Its values decide how the work is done, never what is true."""

    @contextmanager
    def override(self, **values: object) -> Iterator[None]:
        """For the whole process, within the block. An unknown name is an AttributeError."""
        before = {name: getattr(self, name) for name in values}
        vars(self).update(values)
        try:
            yield
        finally:
            vars(self).update(before)
