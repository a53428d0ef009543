"""A real Dask scheduler and worker processes on the loopback interface."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

_LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
Process = subprocess.Popen[bytes]


class Loopback:
    def __init__(self, folder: Path) -> None:
        self.file, self._folder = folder / "scheduler.json", folder
        self.processes: list[Process] = []
        self.scheduler = self._start("dask_scheduler", "--port", "0")
        while not self.file.exists() and self.scheduler.poll() is None:
            time.sleep(0.05)

    def _start(self, program: str, *options: str) -> Process:
        command = [sys.executable, "-m", f"distributed.cli.{program}", "--scheduler-file", str(self.file)]
        process = subprocess.Popen([*command, *_LOCAL, *options], stderr=subprocess.DEVNULL, cwd=self._folder)
        self.processes.append(process)
        return process

    def add_workers(self, count: int, *more: str) -> list[Process]:
        """With one thread each. Returns once they have joined."""
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", str(self._folder), *more)
        with Client(scheduler_file=str(self.file), set_as_default=False) as client:
            before = set(client.nthreads())
            workers = [self._start("dask_worker", *options) for _ in range(count)]
            while len(set(client.nthreads()) - before) < count and not any(
                worker.poll() for worker in workers
            ):
                time.sleep(0.05)
        return workers

    def add_paused_worker(self) -> Process:
        """One whose memory limit is so low that Dask pauses it at once, and for good."""
        (worker,) = self.add_workers(1, "--memory-limit", "20MiB")
        time.sleep(0.3)  # Dask looks ten times a second
        return worker


@contextmanager
def loopback(folder: Path) -> Iterator[Loopback]:
    cluster = Loopback(folder)
    try:
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
