"""A campaign on a scheduler and workers that are processes of their own."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
from distributed import Client

from brokers import free_port
from moorwatch_training.campaign import workers
from moorwatch_training.campaign.dataset import load_dataset
from moorwatch_training.campaign.runner import make_recipe, run_campaign
from sample_platform import PLATFORM

RECIPE = make_recipe(PLATFORM, "field", cases=160, seed=5, chunk_size=4)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE = 300  # s


def test_a_cluster_gives_the_data_of_a_local_run_even_if_a_worker_is_killed(tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def dask(*words):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            settings = os.environ | {"TMPDIR": str(tmp_path), "OMP_NUM_THREADS": "1"}
            process = subprocess.Popen([sys.executable, "-m", "dask", *words, *LOOPBACK], env=settings, **quiet)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", str(port))
        doomed, _ = (dask("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2))
        watcher = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        watcher.wait_for_workers(2, timeout=PATIENCE)
        with ThreadPoolExecutor(1) as pool:
            campaign = pool.submit(run_campaign, PLATFORM, RECIPE, tmp_path / "cluster", 1, address)
            while len(list(tmp_path.glob("cluster/chunk_*.npz"))) < 6 and not campaign.done():
                time.sleep(0.01)
            doomed.kill()
            assert not campaign.done(), campaign.result()
            assert campaign.result(PATIENCE) == RECIPE.chunks
        assert len(watcher.nthreads()) == 1  # the cluster is left running

    run_campaign(PLATFORM, RECIPE, tmp_path / "local", workers=1)
    np.testing.assert_equal(load_dataset(tmp_path / "cluster").columns, load_dataset(tmp_path / "local").columns)


def test_a_scheduler_that_is_not_there_gets_a_message(moorwatch, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    words = ["simulate", "--design", "paper", "--out", tmp_path, "--scheduler"]
    code, _, err = moorwatch(*words, f"tcp://127.0.0.1:{free_port()}")
    assert code == 1 and "No Dask scheduler answers" in err
    assert moorwatch(*words, "pigeon://127.0.0.1:1").code == 2


def test_local_workers_get_their_settings_and_leave_the_callers_alone():
    before = dict(os.environ)
    with workers.local_workers(1) as client:
        assert client.submit(os.getenv, "MALLOC_TRIM_THRESHOLD_").result() == str(256 << 20)
        assert client.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
    for name in (*workers.WORKER_ENVIRONMENT, "OPENBLAS_NUM_THREADS"):
        assert os.environ.get(name) == before.get(name)
