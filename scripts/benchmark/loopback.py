"""A real Dask scheduler and worker processes on the loopback interface."""

import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from distributed import Client


class Loopback:
    def __init__(self, folder: Path) -> None:
        self.file, self._folder = folder / "scheduler.json", folder
        self.processes: list[subprocess.Popen[bytes]] = []
        self.scheduler = self._start(
            "dask_scheduler", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        )
        while not self.file.exists() and self.scheduler.poll() is None:
            time.sleep(0.05)

    def _start(
        self, program: str, *options: str, environment: Mapping[str, str] | None = None
    ) -> subprocess.Popen[bytes]:
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.{program}",
            "--host",
            "127.0.0.1",
            "--scheduler-file",
            str(self.file),
        ]
        self.processes.append(
            subprocess.Popen(
                [*command, *options], stderr=subprocess.DEVNULL, cwd=self._folder, env=environment
            )
        )
        return self.processes[-1]

    def add_workers(
        self, count: int, environment: Mapping[str, str] | None = None
    ) -> list[subprocess.Popen[bytes]]:
        """With one thread each. Returns once they have joined."""
        with Client(scheduler_file=str(self.file), set_as_default=False) as client:
            before = set(client.nthreads())
            options = (
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--local-directory",
                str(self._folder),
            )
            workers = [self._start("dask_worker", *options, environment=environment) for _ in range(count)]
            while len(set(client.nthreads()) - before) < count and all(
                worker.poll() is None for worker in workers
            ):
                time.sleep(0.05)
        return workers


@contextmanager
def loopback(folder: Path) -> Iterator[Loopback]:
    cluster = Loopback(folder)
    try:
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
