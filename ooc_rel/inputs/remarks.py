"""Notes and warnings for the user about their input."""

from ooc_rel.logs import logger

log = logger(__name__)


class Remarks:
    """Notes go to the log. Warnings go into the result as well, since batch logs go unread."""

    def __init__(self, warnings: list[str] | None = None) -> None:
        """New warnings are added to the list of `warnings`, if one is given."""
        self.warnings = [] if warnings is None else warnings
        self._topics: set[object] = set(self.warnings)

    def note(self, text: str) -> None:
        log.info("%s", text)

    def warn(self, text: str, topic: object = None) -> None:
        """Only the first warning on a `topic` is given."""
        if (topic or text) not in self._topics:
            self._topics.add(topic or text)
            self.warnings.append(text)
            log.warning("Warning: %s", text)
