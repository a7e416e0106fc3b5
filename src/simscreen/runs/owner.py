"""The process that a lock or a temporary folder belongs to, and whether it still runs."""

import json
import os
import socket
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import psutil

from simscreen import slurm

_CLOCK_SLACK = 2.0  # seconds


@dataclass(frozen=True)
class Owner:
    """Process ids are used again, so the start counts too. Setting the clock moves one of its two measures."""

    host: str
    process_table: str
    pid: int
    started: float
    started_after_boot: float
    slurm_cluster: str | None = None
    slurm_job: str | None = None

    @classmethod
    def this_process(cls) -> Self:
        started = psutil.Process().create_time()
        return cls(
            socket.gethostname(),
            _process_table(),
            os.getpid(),
            started,
            started - psutil.boot_time(),
            os.environ.get("SLURM_CLUSTER_NAME"),
            slurm.own_job(),
        )

    @classmethod
    def read(cls, path: Path) -> Self | None:
        try:
            return cls(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, path: Path) -> None:
        """Whole or not at all."""
        partial = path.with_name(f"{path.name}.partial")
        try:
            partial.write_text(json.dumps(asdict(self)), encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    @property
    def is_here(self) -> bool:
        return (self.host, self.process_table) == (socket.gethostname(), _process_table())

    def is_running(self) -> bool | None:
        """None if that cannot be known from here."""
        return self._process_is_running() if self.is_here else self._job_is_running()

    def _process_is_running(self) -> bool | None:
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            started = process.create_time()
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            return None
        gaps = (started - self.started, started - psutil.boot_time() - self.started_after_boot)
        return any(abs(gap) < _CLOCK_SLACK for gap in gaps)

    def _job_is_running(self) -> bool | None:
        if not (self.slurm_job and self.slurm_cluster) or self.slurm_cluster != slurm.cluster_name():
            return None
        states = slurm.job_states([self.slurm_job])
        return not states[self.slurm_job].has_ended if states else None

    def __str__(self) -> str:
        process = f"process {self.pid} on {self.host}"
        return f"Slurm job {self.slurm_job}, {process}" if self.slurm_job else process


def _process_table() -> str:
    """Containers on one host each have their own, and a host may hide one user's processes from another."""
    namespace = Path("/proc/self/ns/pid")
    return f"{psutil.Process().username()} {namespace.readlink() if namespace.is_symlink() else ''}"
