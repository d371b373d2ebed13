"""Dask workers: processes on this machine, reachable from it alone, or someone's own cluster."""

import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from distributed import Client, KilledWorker, LocalCluster

import moorwatch
from moorwatch.errors import InputError, MoorwatchError

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10
WORKER_ENVIRONMENT = {
    # Dask would have glibc hand freed memory back at once, and then every large array is paged in anew.
    "MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "MALLOC_MMAP_THRESHOLD_": 32 << 20,
    # Each worker has one core, on which more threads only get in each other's way.
    "TF_NUM_INTRAOP_THREADS": 1,
    "TF_NUM_INTEROP_THREADS": 1,
}

log = logging.getLogger(__name__)


@contextmanager
def local_workers(count: int) -> Iterator[Client]:
    """Even one worker is a process of its own: Dask gives each a single BLAS thread, so all round alike."""
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="moorwatch-", ignore_cleanup_errors=True))
        stack.enter_context(_worker_environment())
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                # The scheduler serves HTTP even with no dashboard, by default on a fixed port.
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                local_directory=scratch,
                silence_logs=logging.CRITICAL,  # failures reach the caller as exceptions
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        try:
            yield client
        except KilledWorker as error:
            raise MoorwatchError(
                "Workers keep dying, perhaps for lack of memory. Resume with fewer --workers."
            ) from error


@contextmanager
def cluster_workers(address: str) -> Iterator[Client]:
    """The cluster is left running. Its workers need this moorwatch installed, but none of the user's files."""
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address} is not an address: {error}. Write tcp://host:port.") from error
    except OSError as error:
        raise MoorwatchError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from error
    with client:
        if not client.nthreads():
            log.warning("The cluster has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        try:
            versions = set(client.run(_installed_version).values())
        except ImportError as error:
            raise MoorwatchError(f'A worker lacks {error.name}. Install ".[train]" on every worker.') from error
        if versions - {moorwatch.__version__}:
            raise MoorwatchError(
                f"The workers run moorwatch {', '.join(sorted(versions))}. Install {moorwatch.__version__} on all."
            )
        try:
            yield client
        except KilledWorker as error:
            raise MoorwatchError("Workers keep dying, perhaps for lack of memory. Give each 1 GB.") from error
        except CancelledError as error:
            raise MoorwatchError(f"The scheduler at {address} was lost. The same command resumes.") from error


def _installed_version() -> str:
    return moorwatch.__version__


@contextmanager
def _worker_environment() -> Iterator[None]:
    """Dask passes it on by changing this process's own, and does not put that back."""
    key, before = "distributed.nanny.pre-spawn-environ", dict(os.environ)
    wanted = dask.config.get(key) | WORKER_ENVIRONMENT
    try:
        with dask.config.set({key: wanted}):
            yield
    finally:
        for name in wanted:
            os.environ.pop(name, None)
        os.environ.update({name: before[name] for name in wanted.keys() & before.keys()})


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit the held signal, so Ctrl-C reaches only this process, which then stops them in good order."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    resource_tracker.ensure_running()  # starting it later would release the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
