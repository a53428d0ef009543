"""Where a job came from, so that its workdir and its result explain themselves."""

from dataclasses import dataclass, field
from datetime import datetime
from textwrap import shorten
from typing import Any

from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import escaped

_LONGEST_VALUE = 300  # letters of a section of the config, in a summary


def now() -> str:
    """The local date and time with its offset, as ISO 8601 has them."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


@dataclass
class Provenance:
    """All but `began` are of the last run. None is what a workdir of an earlier format did not record.

    The `config` has its values as text, after any overrides, and with long lists cut short.
    """

    version: str | None = None
    environment: str | None = None
    config_file: str | None = None
    config: dict[str, Any] = field(default_factory=dict)
    nodes: int | None = None
    links: int | None = None
    fingerprint: str | None = None
    began: str | None = None
    last_run_began: str | None = None
    last_saved: str | None = None

    def rows(self) -> list[tuple[str, str]]:
        """For a summary."""
        size = f"{counted(self.nodes or 0, 'node')}, {counted(self.links or 0, 'link')}"
        dates = {"began": self.began, "last run began": self.last_run_began, "last saved": self.last_saved}
        rows = [
            ("network", self.fingerprint and f"{size}, fingerprint {self.fingerprint}"),
            ("version", self.version and f"ooc_rel {self.version}, {self.environment}"),
            *dates.items(),
            ("config", self.config_file or "as follows"),
            *(
                ("", shorten(f"{key}: {setting_text(value)}", _LONGEST_VALUE))
                for key, value in self.config.items()
                if value
            ),
        ]
        return [(title, escaped(text)) for title, text in rows if text]


def setting_text(value: object) -> str:
    """A value of a config on one line, much as it would be typed."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {setting_text(own)}' for key, own in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(setting_text, value))}]"
    return "null" if value is None else str(value)
