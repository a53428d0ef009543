"""Finds the jobs that configs and workdirs stand for, without reading any network."""

import os
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ooc_rel.errors import InputError, OocRelError
from ooc_rel.inputs.config import changes_by, config_request, read_config, settings_of, workdir_of
from ooc_rel.inputs.document import Document, parse_document
from ooc_rel.inputs.request import Request
from ooc_rel.inputs.schema import Config, SolverConfig
from ooc_rel.inputs.stored import check_overrides, solver_document, stored_request, stored_settings
from ooc_rel.inputs.validation import respell, validated
from ooc_rel.inputs.vary import combinations, folder_name, varied_values
from ooc_rel.model.settings import Resources
from ooc_rel.store.batch import BatchJob, Failure, StoredBatch, holds_batch, read_batch
from ooc_rel.store.workdir import Workdir


class ConfigFile(NamedTuple):
    path: Path
    document: Document


@dataclass(frozen=True)
class JobSource:
    """How to make a job's request: from a `config` with the job's values, or else from its workdir.

    One that `prefers_workdir` needs the config's network only if it has not begun.
    """

    job: BatchJob
    config: ConfigFile | None = None
    overrides: Sequence[str] = ()
    prefers_workdir: bool = False

    @property
    def workdir(self) -> Path:
        return Path(self.job.workdir)

    def _with_values(self, document: Document) -> Document:
        for key, value in deepcopy(self.job.values).items():
            document.assign(tuple(key.split(".")), value, document.origin("vary", key))
        return document

    def document(self) -> Document:
        assert self.config
        return self._with_values(deepcopy(self.config.document) if self.job.values else self.config.document)

    def request(self) -> Request:
        if self.config is None:
            return stored_request(self.workdir, self.overrides)
        if self.prefers_workdir and Workdir(self.workdir).has_work():
            return stored_request(self.workdir, self.overrides, self.document().abridged())
        return config_request(self.config.path, self.document(), self.workdir)

    def resources(self) -> Resources:
        """What the job asks for. If its config is faulty, that shows when it is run."""
        with suppress(OocRelError):
            if self.config is None:
                return stored_settings(self.workdir, self.overrides).resources
            whole = self._with_values(solver_document("", self.config.document.data))
            own = solver_document("", whole.data)
            return settings_of(validated(SolverConfig, own), own, self.config.path.parent).resources
        return Resources()

    def with_absolute_paths(self) -> "JobSource":
        """For a process with another current folder."""
        config = self.config and self.config._replace(path=self.config.path.absolute())
        return replace(self, job=replace(self.job, workdir=str(self.workdir.absolute())), config=config)


class JobList(NamedTuple):
    """The jobs of one path. If it is a batch, `stored` is what its `folder` is to hold."""

    sources: list[JobSource]
    folder: Path | None = None
    stored: StoredBatch | None = None


def _require_one_valid(sources: Sequence[JobSource]) -> None:
    """A mistake that every job shares is reported once, before any work."""
    errors = []
    for source in sources:
        try:
            validated(Config, source.document())
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _varied_jobs(config: ConfigFile, overrides: Sequence[str]) -> JobList:
    folder, changes = workdir_of(*config), changes_by(overrides)
    varied = varied_values(config.document, config.path.parent, folder)
    for key in varied:
        if (keys := tuple(key.split("."))) in changes.origins and changes.at(keys) is not None:
            varied[key] = [changes.at(keys)]  # the command line wins, as it does over any other key
    jobs = [BatchJob(name := folder_name(own), str(folder / name), own) for own in combinations(varied)]
    _require_one_valid(sources := [JobSource(job, config) for job in jobs])
    return JobList(sources, folder, StoredBatch(os.path.abspath(config.path), config.document.text(), jobs))


def _stored_jobs(folder: Path, overrides: Sequence[str]) -> JobList:
    check_overrides(overrides)
    stored = read_batch(folder)
    config = ConfigFile(path := Path(stored.config_file), parse_document(path, stored.config))
    for assignment in overrides:
        keys = ".".join(map(str, config.document.override(assignment)))
        if keys in stored.jobs[0].values:
            raise InputError(
                f"{config.document.place(*keys.split('.'))}: the batch varies this. Run its config."
            )
    respell(Config, config.document)
    sources = [JobSource(job, config, overrides, prefers_workdir=True) for job in stored.jobs]
    _require_one_valid(sources)
    for job in stored.jobs:
        job.failure = None
    return JobList(sources, folder, replace(stored, config=config.document.text()))


def jobs_at(path: Path, overrides: Sequence[str] = ()) -> JobList:
    """The jobs of a config or a workdir."""
    if holds_batch(path):
        return _stored_jobs(path, overrides)
    if os.path.isdir(path):
        return JobList([JobSource(BatchJob(str(path), str(path)), overrides=overrides)])
    config = ConfigFile(path, read_config(path, overrides))
    if config.document.data.get("vary"):
        return _varied_jobs(config, overrides)
    return JobList([JobSource(BatchJob(str(path), str(workdir_of(*config))), config)])


def job_lists(paths: Sequence[Path], overrides: Sequence[str] = ()) -> list[JobList]:
    """Among several paths, one that cannot be read is a job that has failed."""
    if len(paths := list({os.path.realpath(path): path for path in paths}.values())) == 1:
        return [jobs_at(paths[0], overrides)]
    changes_by(overrides)  # a faulty --set is one error, and not one for each path
    lists, owners = [], dict[str, Path]()
    for path in paths:
        try:
            lists.append(found := jobs_at(path, overrides))
        except OocRelError as error:
            lists.append(JobList([JobSource(BatchJob(str(path), "", failure=Failure.of(error)))]))
            continue
        for workdir in filter(None, [found.folder, *(source.workdir for source in found.sources)]):
            if (other := owners.setdefault(os.path.realpath(workdir), path)) != path:
                raise InputError(
                    f"{other} and {path} have the same workdir, {workdir}. Give each its own, or name one."
                )
    return lists


def single_request(path: Path, overrides: Sequence[str]) -> Request:
    if (found := jobs_at(path, overrides)).stored:
        raise InputError(f"{path}: this is a batch, and has no single result. Run it with `ooc-rel run`.")
    return found.sources[0].request()
