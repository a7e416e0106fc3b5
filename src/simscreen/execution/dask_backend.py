"""Runs on Dask workers, each of which keeps the model in child processes of its own."""

import logging
import multiprocessing
import os
import shutil
import sys
import tempfile
import uuid
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from simscreen.errors import SimscreenError
from simscreen.execution.isolation import Workers
from simscreen.inputs.sections import ExecutionConfig
from simscreen.models.model import Chunk
from simscreen.models.model_files import ModelFiles, file_hash
from simscreen.models.outcomes import ChunkFailed, ModelUnusable, Outcome

# The classes of dask-jobqueue that are not named like SLURMCluster, in capitals.
_CLUSTER_CLASS_NAMES = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}
_MOST_BYTES_SENT = 200_000_000


@dataclass(frozen=True)
class _FileCopy:
    content: bytes
    mode: int


class _ModelPlugin(WorkerPlugin):
    """Carries the model's files to every worker, also to one that joins later."""

    def __init__(self, model: ModelFiles, timeout: float | None) -> None:
        self._spec = model.spec
        self._timeout = timeout
        self._hashes_by_path = {str(path): file_hash(path) for path in model.files.values()}
        self._copies: dict[str, _FileCopy] | None = None
        total_bytes = sum(path.stat().st_size for path in model.files.values())
        if total_bytes <= _MOST_BYTES_SENT:
            self._copies = {
                name: _FileCopy(path.read_bytes(), path.stat().st_mode) for name, path in model.files.items()
            }
        self._folder: str | None = None
        self.workers: Workers | None = None

    def setup(self, worker: Any) -> None:
        multiprocessing.current_process().daemon = False  # or a nanny's worker could not have children
        spec = self._spec
        if not self._sees_original_files():
            spec = replace(spec, home=str(self._write_copies()))
        self.workers = Workers(spec, self._timeout)

    def _sees_original_files(self) -> bool:
        if not Path(self._spec.home).is_dir():
            return False
        return all(
            Path(path).is_file() and file_hash(Path(path)) == expected
            for path, expected in self._hashes_by_path.items()
        )

    def _write_copies(self) -> Path:
        """Returns the folder that stands for the config's."""
        if self._copies is None:
            raise ModelUnusable(f"The model's files are too large to send: the workers must see {self._spec.home}.")
        self._folder = tempfile.mkdtemp(prefix="simscreen-model-")
        # Deep enough that files above the config's folder stay inside the copy.
        home = Path(self._folder, *Path(self._spec.home).parts[1:])
        home.mkdir(parents=True, exist_ok=True)
        for name, copy in self._copies.items():
            path = Path(os.path.normpath(home / name))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(copy.content)
            path.chmod(copy.mode)
        return home

    def teardown(self, worker: Any) -> None:
        if self.workers:
            self.workers.close()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)


def _run_on_worker(plugin_name: str, chunk: Chunk) -> list[Outcome]:
    plugin = get_worker().plugins[plugin_name]
    assert isinstance(plugin, _ModelPlugin) and plugin.workers
    return plugin.workers.run(chunk)


def _plugin_name(model: ModelFiles) -> str:
    """One name per study, so that a resumed study replaces the plugin and the processes of a killed one."""
    study = f"{os.uname().nodename}{Path.cwd()}{model.spec}"
    return f"simscreen-{uuid.uuid5(uuid.NAMESPACE_URL, study)}"


class DaskBackend:
    """Sends chunks to a running scheduler, or to a cluster that it starts through a queueing system."""

    def __init__(self, model: ModelFiles, execution: ExecutionConfig) -> None:
        logging.getLogger("distributed").setLevel(logging.ERROR)
        self._cluster = _start_cluster(execution) if execution.cluster else None
        try:
            self._client = Client(self._cluster or execution.scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SimscreenError(f"execution.scheduler: cannot reach {execution.scheduler}: {error}") from None
        self._plugin_name = _plugin_name(model)
        try:
            self._client.register_plugin(_ModelPlugin(model, execution.timeout), name=self._plugin_name)
        except ModuleNotFoundError as error:
            raise SimscreenError(f"The Dask scheduler and its workers need simscreen installed: {error}.") from None
        if not self._client.nthreads():
            print(f"Waiting for a Dask worker to join {self._client.scheduler.address}.", file=sys.stderr)

    def capacity(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, chunk: Chunk) -> Future[list[Outcome]]:
        future: Future[list[Outcome]] = Future()

        def deliver(task: Any) -> None:
            try:
                future.set_result(task.result())
            except KilledWorker:
                future.set_exception(ChunkFailed("killed its Dask worker"))
            except (ChunkFailed, SimscreenError) as error:
                future.set_exception(error)
            except BaseException as error:
                future.set_exception(SimscreenError(f"Dask gave up on a run: {error!r}. Finished runs are stored."))

        task = self._client.submit(_run_on_worker, self._plugin_name, chunk, pure=False)
        task.add_done_callback(deliver)
        return future

    def close(self) -> None:
        try:
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._plugin_name)
        finally:
            self._client.close()
            if self._cluster:
                self._cluster.close()


def _start_cluster(execution: ExecutionConfig) -> Any:
    import dask_jobqueue

    assert execution.cluster is not None
    class_name = _CLUSTER_CLASS_NAMES.get(execution.cluster, f"{execution.cluster.upper()}Cluster")
    cluster_class = getattr(dask_jobqueue, class_name)
    submit_command = cluster_class.job_cls.submit_command
    if not shutil.which(submit_command.split()[0]):
        raise SimscreenError(f"execution.cluster: the program {submit_command} is not on PATH.")
    try:
        cluster = cluster_class(**execution.cluster_options)
    except (TypeError, ValueError) as error:
        raise SimscreenError(f"execution.cluster_options: {error}") from None
    cluster.scale(jobs=execution.jobs)
    return cluster
