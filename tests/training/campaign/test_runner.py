import os
import signal
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from moorwatch.errors import InputError, MoorwatchError
from moorwatch_training.campaign.dataset import chunk_path, load_dataset, write_chunk, write_recipe
from moorwatch_training.campaign.runner import make_recipe, run_campaign, simulate_chunk
from moorwatch_training.simulator.simulation import Simulator
from sample_platform import PLATFORM, simulator

RECIPE = make_recipe(PLATFORM, "paper", cases=63, seed=3, chunk_size=4)
# The real command, with small chunks.
COMMAND = """
import functools, sys
from moorwatch.commands.main import main
from moorwatch_training.commands import simulate
simulate.make_recipe = functools.partial(simulate.make_recipe, chunk_size=4)
sys.exit(main())
"""
PATIENCE = 300  # s


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def start(tmp_path):
    """Starts a campaign in tmp_path/data, and returns it with its children once it has written a chunk."""
    started = []

    def start(cases):
        words = ["simulate", "--design", "paper", "--cases", cases, "--seed", 3, "--workers", 2, "--out", "data"]
        with (tmp_path / "errors").open("w") as errors:
            process = psutil.Popen(
                [sys.executable, "-c", COMMAND, *map(str, words)],
                cwd=tmp_path,
                stderr=errors,
                start_new_session=True,
                env=os.environ | {"TMPDIR": str(tmp_path)},
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
            )
        started.append(process)
        wait_for(lambda: process.poll() is not None or any(tmp_path.glob("data/chunk_*.npz")))
        assert process.poll() is None, (tmp_path / "errors").read_text()
        children = process.children(recursive=True)
        started.extend(children)
        assert len(children) >= 2
        return process, children

    yield start
    for process in filter(alive, started):
        process.kill()


def test_a_killed_campaign_leaves_no_workers_and_resumes_to_the_same_data(start, tmp_path):
    process, children = start(RECIPE.cases)
    process.kill()
    process.wait()
    wait_for(lambda: not any(map(alive, children)))
    folder = tmp_path / "data"
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("chunk_*.npz")}
    with pytest.raises(InputError, match="unfinished"):
        load_dataset(folder)

    assert run_campaign(PLATFORM, RECIPE, folder, workers=2) == RECIPE.chunks - len(kept)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert run_campaign(PLATFORM, RECIPE, folder, workers=2) == 0

    # One worker, no kill and other chunks.
    run_campaign(PLATFORM, RECIPE.model_copy(update={"chunk_size": 50}), tmp_path / "whole", workers=1)
    resumed, whole = load_dataset(folder).columns, load_dataset(tmp_path / "whole").columns
    np.testing.assert_equal(resumed, whole)
    assert len(set(whole["roll.mean"])) == RECIPE.cases


def test_a_campaign_listens_on_loopback_only_and_stops_quietly_on_ctrl_c(start, tmp_path):
    process, children = start(2000)
    sockets = [socket for member in (process, *children) for socket in member.net_connections("inet")]
    assert {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert process.wait(PATIENCE) == 130
    wait_for(lambda: not any(map(alive, children)))
    lines = (tmp_path / "errors").read_text().splitlines()
    assert any("/2000" in line for line in lines)
    assert [line for line in lines if line and "/2000" not in line] == ["moorwatch: interrupted"]


@pytest.mark.parametrize("change", [{"seed": 4}, {"cases": 64}, {"design": "field"}, {"platform_sha256": "0"}])
def test_a_changed_recipe_is_refused_and_the_old_one_kept(tmp_path, change):
    write_recipe(tmp_path, RECIPE)
    before = (tmp_path / "campaign.json").read_bytes()
    with pytest.raises(InputError, match=f"other {next(iter(change))}\\."):
        run_campaign(PLATFORM, RECIPE.model_copy(update=change), tmp_path, workers=1)
    assert (tmp_path / "campaign.json").read_bytes() == before


def test_chunks_without_their_recipe_are_not_adopted(tmp_path):
    write_chunk(tmp_path, 0, {"hs": np.ones(4)})
    with pytest.raises(InputError, match="unknown origin"):
        run_campaign(PLATFORM, RECIPE, tmp_path, workers=1)


def test_a_damaged_chunk_or_a_newer_format_is_named(tmp_path):
    write_recipe(tmp_path, RECIPE)
    chunk_path(tmp_path, 0).write_bytes(b"PK")
    with pytest.raises(InputError, match=r"chunk_00000\.npz is damaged"):
        load_dataset(tmp_path)
    write_recipe(tmp_path, RECIPE.model_construct(**dict(RECIPE) | {"cases": 0}))
    with pytest.raises(InputError, match=r"campaign\.json is damaged"):
        load_dataset(tmp_path)
    (tmp_path / "campaign.json").write_text(RECIPE.model_dump_json().replace('"format":2', '"format":3'))
    with pytest.raises(InputError, match="newer"):
        load_dataset(tmp_path)


def test_another_seed_shares_no_case():
    first, second = (simulate_chunk(0, simulator(), RECIPE.model_copy(update={"seed": seed}))[1] for seed in (0, 1))
    assert not set(first["hs"]) & set(second["hs"])


def test_a_platform_that_capsizes_gives_an_error_and_no_data():
    top_heavy = PLATFORM.model_copy(update={"nacelle": PLATFORM.nacelle.model_copy(update={"mass": 2.5e6})})
    with pytest.raises(MoorwatchError, match="diverged"):
        simulate_chunk(0, Simulator(top_heavy), RECIPE)


@pytest.mark.parametrize("flag", [("--cases", 0), ("--cases", 10**9), ("--workers", 0), ("--seed", -1)])
def test_impossible_numbers_are_refused(moorwatch, tmp_path, flag):
    outcome = moorwatch("simulate", "--design", "paper", "--out", tmp_path / "data", *flag)
    assert outcome.code == 2 and flag[0] in outcome.err
    assert not (tmp_path / "data").exists()
