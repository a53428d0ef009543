"""The config's keys and their types."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, field_validator, model_validator

from ooc_rel.errors import quoted, suggestion
from ooc_rel.inputs.values import parse_duration, parse_failure, parse_reliability, parse_size
from ooc_rel.model.probability import Probability
from ooc_rel.model.settings import MINIMUM_MEMORY, SHORTCUTS, Analysis, Resources, Settings, StopRules

T = TypeVar("T")


def _scalar(parse: Callable[[str], T]) -> PlainValidator:
    def validate(value: object) -> T:
        if isinstance(value, list | dict):
            raise ValueError("needs a single value, not a list or a mapping.")
        return parse(str(value))

    return PlainValidator(validate)


def _memory(text: str) -> int:
    if (size := parse_size(text)) < MINIMUM_MEMORY:
        raise ValueError(f"{quoted(text)} is too little. Allow at least 384MiB.")
    return size


def _shortcut(text: str) -> str:
    if text not in SHORTCUTS:
        raise ValueError(f"{quoted(text)} is not a shortcut. {suggestion(text, SHORTCUTS)}")
    return text


def _terminals(value: object) -> list[str] | str:
    if isinstance(value, str) and value.lower() == "all":
        return "all"
    if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
        raise ValueError("write a list of node names such as [Berlin, Ulm], or `all`.")
    return value


Reliability = Annotated[Probability, _scalar(parse_reliability)]
Failure = Annotated[Probability, _scalar(parse_failure)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}


class DefaultsSection(Section):
    """Probabilities for parts that carry none."""

    edge_reliability: Reliability | None = None
    edge_failure: Failure | None = None
    node_reliability: Reliability | None = None
    node_failure: Failure | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for part in ("edge", "node"):
            if getattr(self, f"{part}_reliability") and getattr(self, f"{part}_failure"):
                raise ValueError(f"both {part}_reliability and {part}_failure are given. Keep one.")
        return self

    @property
    def link_default(self) -> Probability | None:
        return self.edge_reliability or self.edge_failure

    @property
    def node_default(self) -> Probability | None:
        return self.node_reliability or self.node_failure


class NetworkSection(DefaultsSection):
    file: str | None = None
    edges: list[list[str]] | None = None
    generate: dict[str, Any] | None = None
    format: str | None = None
    directed: bool = False
    nodes: Any = None

    @field_validator("nodes")
    @classmethod
    def _mapping_or_table(cls, value: Any) -> Any:
        if not isinstance(value, str | dict):
            raise ValueError("write a mapping such as {Berlin: 0.999}, or the name of a table.")
        return value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.file, self.edges, self.generate)) != 1:
            raise ValueError("give exactly one of `file`, `edges` and `generate`.")
        return self


class StopSection(Section):
    relative_gap: Annotated[float, Field(ge=0)] | None = None
    threshold: Failure | None = None
    time: Annotated[float, _scalar(parse_duration)] | None = None
    levels: Annotated[int, Field(ge=0)] | None = None


class ResourcesSection(Section):
    memory: Annotated[int, _scalar(_memory)] | None = None
    disk: Annotated[int, _scalar(parse_size)] | None = None
    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    scheduler: str | None = None

    @field_validator("scheduler")
    @classmethod
    def _local_only(cls, value: str) -> str:
        raise ValueError("this version runs on local threads only. Remove the key.")


class GobienDotsonSection(Section):
    plain: bool = False
    skip: list[Annotated[str, _scalar(_shortcut)]] = []


class InclusionExclusionSection(Section):
    sets: Literal["auto", "ties", "cuts"] = "auto"


class AnalysisSection(Section):
    importance: bool = False
    min_paths: Annotated[int, Field(ge=0, le=100_000)] | None = None
    min_cuts: Annotated[int, Field(ge=0, le=100_000)] | None = None
    expected_hops: bool = False
    sweep: Annotated[list[Reliability], Field(max_length=200)] = []


class SolverConfig(Section):
    """The keys that do not describe the problem."""

    engine: str = "auto"
    gobien_dotson: GobienDotsonSection = Field(default_factory=GobienDotsonSection)
    inclusion_exclusion: InclusionExclusionSection = Field(default_factory=InclusionExclusionSection)
    analysis: AnalysisSection = Field(default_factory=AnalysisSection)
    stop: StopSection = Field(default_factory=StopSection)
    resources: ResourcesSection = Field(default_factory=ResourcesSection)

    def settings(self) -> Settings:
        stop, resources = self.stop, self.resources
        skipped = SHORTCUTS if self.gobien_dotson.plain else self.gobien_dotson.skip
        threshold = stop.threshold.fails if stop.threshold else None
        return Settings(
            self.engine.strip().lower(),
            frozenset(SHORTCUTS).difference(skipped),
            StopRules(stop.relative_gap, threshold, stop.time, stop.levels),
            Resources(resources.memory, resources.disk, resources.workers),
            Analysis(**dict(self.analysis) | {"sweep": tuple(self.analysis.sweep)}),
            self.inclusion_exclusion.sets,
        )


class Config(SolverConfig):
    network: NetworkSection
    terminals: Annotated[list[str] | Literal["all"], PlainValidator(_terminals)]
    workdir: Annotated[str, Field(min_length=1)] | None = None
