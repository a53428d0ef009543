"""The answer to a job."""

import html
import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ooc_rel.model.bounds import Interval
from ooc_rel.model.summary import result_rows, table

# Only the `status` command and a progress callback ever see "running".
Status = Literal["exact", "converged", "decided", "stopped", "running"]
Verdict = Literal["below", "above"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """Proven bounds, why the run ended and what it cost. The fields are those of `result.json`."""

    status: Status
    stop_reason: str | None
    verdict: Verdict | None = None
    engine: str
    unreliability: Interval
    reliability: Interval
    relative_gap: float | None
    levels: int
    records: int
    seconds: float
    peak_level_records: int
    peak_level_bytes: int
    resumed_from_level: int | None
    warnings: list[str] = field(default_factory=list)
    analyses: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def importance(self) -> list[dict[str, Any]] | None:
        return self.analyses.get("importance")

    @property
    def sweep(self) -> list[dict[str, Any]] | None:
        return self.analyses.get("sweep")

    @property
    def min_paths(self) -> dict[str, Any] | None:
        return self.analyses.get("min_paths")

    @property
    def min_cuts(self) -> dict[str, Any] | None:
        return self.analyses.get("min_cuts")

    @property
    def expected_hops(self) -> float | None:
        return self.analyses.get("expected_hops")

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        if self.verdict is None:
            del fields["verdict"]
        analyses = fields.pop("analyses")
        return fields | analyses

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def __str__(self) -> str:
        return table(result_rows(self))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
