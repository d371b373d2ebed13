"""Follows docs/own-platform.md, with its own commands and config file, at a small size."""

import json
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import numpy as np

from fast_service import FIRST, WEATHER
from moorwatch.bundles.bundle import load_bundle
from moorwatch.service.spool import CODES, ROW, Spool
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.simulation import Case, Simulator
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.simulator.wind import Wind
from running_service import Running, emulated, write_motion

CHECKOUT = Path(__file__).parents[2]
TUTORIAL = (CHECKOUT / "docs/own-platform.md").read_text("utf-8").split("\n## ")[1]
SMALL = ["--cases", 500, "--epochs", 8, "--decoder-epochs", 40, "--workers", 1]


def blocks(language):
    return [textwrap.dedent(block) for block in re.findall(rf"```{language}\n(.*?) *```", TUTORIAL, re.DOTALL)]


def spool_a_half_hour(platform_file):
    """As if the service had been listening to that platform until just now."""
    simulator = Simulator(load_platform(platform_file))
    wind = Wind(WEATHER["wind_speed"], 270 - WEATHER["wind_from"])
    case = Case(wind, True, seas=(Sea(WEATHER["hs"], WEATHER["tp"], 270 - WEATHER["wave_from"]),))
    motion = simulator.run(case, np.random.default_rng(0))
    rows = [(CODES[name], FIRST + minute, value) for minute in range(0, 1800, 60) for name, value in WEATHER.items()]
    for name in ("roll", "pitch"):
        rows += [(CODES[name], FIRST + time, value) for time, value in zip(simulator.time, motion[name], strict=True)]
    Spool(Path("state/spool")).append(FIRST, np.array(rows, ROW).tobytes())


def test_from_a_platform_file_to_a_running_service(tmp_path, monkeypatch, moorwatch, mosquitto, subscribe):
    copy, *commands = (shlex.split(line)[1:] for block in blocks("sh") for line in block.splitlines())
    check_platform, sensors, build, check_config, run = commands
    monkeypatch.chdir(tmp_path)
    shutil.copy(CHECKOUT / copy[0], copy[1])

    def succeed(*words):
        outcome = moorwatch(*words)
        assert outcome.code == 0, outcome.err
        return outcome

    assert "surge 118" in succeed(*check_platform).out

    ranked = json.loads(succeed(*sensors, "--histories", 1, "--json").out)
    sets = {each["sensors"]: each for each in ranked["channel_sets"]}
    assert next(iter(sets)) == "roll + pitch + position + heading"
    assert sets["position"]["information"]["line1_anchor"] > 2 * sets["roll"]["information"]["line1_anchor"]

    first = succeed(*build, *SMALL)
    assert "roughly" in first.err and "step 3 of 3" in first.err
    assert "No fault found on" in Path("mine/nautilus-10-tilt.html").read_text("utf-8")
    made = {path: path.stat().st_mtime_ns for path in Path("mine").rglob("*") if path.is_file()}
    assert succeed(*build, *SMALL).out == first.out
    assert {path: path.stat().st_mtime_ns for path in made} == made

    broker, (settings,) = mosquitto(), blocks("toml")
    shore, config = subscribe(broker.open_port), Path(run[-1])
    spool_a_half_hour(copy[1])
    with emulated(write_motion(tmp_path / "motion.csv"), "modbus-tcp:0") as tables:
        config.write_text(settings.replace("mqtt://localhost", broker.url) + tables)
        succeed(*check_config)
        with Running(config, FIRST + 1860) as service:
            (report,) = shore.wait_for("moorwatch/N01/report")
            assert service.stop() == 0
    manifest = load_bundle("mine/models/nautilus-10-tilt").manifest
    assert (report["status"], report["model"]["version"]) == ("ok", manifest.version)
    assert list(report["condition"]) == [f"line{n}_{kind}" for kind in ("biofouling", "anchor") for n in "1234"]
