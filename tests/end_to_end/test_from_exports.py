"""Follows docs/from-exports.md, on the exports of a simulated platform."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import field_site
from field_site import COMMISSIONING, DAMAGED, half_hours
from sample_reports import json_lines
from site_exports import gnss_sentences, stamps, tilt_of_a_sensor

PAGE = (Path(__file__).parents[2] / "docs/from-exports.md").read_text("utf-8")
HEADING, FACING = 30.0, 120.0
SUMMER = 150 * 86400  # so that local time is not UTC


def export_motion(name, some):
    log, table = [], ["Logger 4711", "Time;Tilt_X;Tilt_Y;Temp"]
    for window, _, _ in some:
        grid = window.start + np.arange(0, 1800, 0.5)
        motion = {channel: np.interp(grid, series.time, series.values) for channel, series in window.channels.items()}
        times = stamps(grid + SUMMER)
        for stamp, lines in zip(times, gnss_sentences(grid + SUMMER, motion, HEADING), strict=True):
            log += [f"{stamp} {line}" for line in lines]
        for stamp, roll, pitch in zip(times, *tilt_of_a_sensor(motion, HEADING - FACING), strict=True):
            table.append(f"{stamp[:10]} {stamp[11:-1]};" + f"{roll:.4f};{-pitch:.4f};9".replace(".", ","))
    Path(f"gnss-{name}.log").write_text("\r\n".join(log) + "\r\n")
    Path(f"mru-{name}.csv").write_text("\n".join(table) + "\n")


def export_weather(some):
    turn, rows = HEADING - 90, []
    starts = pd.to_datetime([start + SUMMER for *_, start in some], unit="s", utc=True)
    for start, (_, weather, _) in zip(starts, some, strict=True):
        for minutes in (10, 20, 30):
            end = (start + pd.Timedelta(minutes=minutes)).tz_convert("Europe/London").tz_localize(None)
            rows.append([end, "T07", weather.wind_speed, (weather.wind_from + turn) % 360, weather.operating])
            rows.append([end, "T08", 3.0, 10.0, False])
    names = ["Date and time", "Turbine", "Wind speed (m/s)", "Wind direction (°)", "Operating"]
    pd.DataFrame(rows, columns=names).to_excel("scada.xlsx", index=False)

    def grid(name, change, **attributes):
        values = np.ones((len(some), 2, 2))
        values[:, 1, 0] = [change(getattr(weather, name)) for _, weather, _ in some]
        return ("time", "latitude", "longitude"), values, attributes

    to = {"standard_name": "sea_surface_wave_to_direction", "units": "degree"}
    waves = {"hs": grid("hs", float, units="m"), "tp": grid("tp", float, units="s")}
    waves["thq"] = grid("wave_from", lambda direction: (direction + turn + 180) % 360, **to)
    places = {"time": starts.tz_localize(None), "latitude": [56.25, 56.52], "longitude": [358.25, 358.5]}
    xr.Dataset(waves, places).to_netcdf("hindcast.nc", engine="netcdf4")


def test_from_raw_exports_to_an_alarm(tmp_path, monkeypatch, moorwatch):
    monkeypatch.chdir(tmp_path)
    healthy, since = half_hours()[COMMISSIONING], half_hours()[DAMAGED][:8]
    export_motion("healthy", healthy)
    export_motion("since", since)
    export_weather([*healthy, *since])
    Path("t07.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    first, second, commission, replay = (
        moorwatch(*shlex.split(words)) for words in re.findall(r"(?m)^moorwatch (.*)", PAGE)
    )

    assert first.code == 2
    assert all(flag in first.err for flag in ("--site LAT,LON", "--column roll=NAME", "--where Turbine=T07"))
    assert (second.code, second.err) == (0, "")
    assert "'Temp'" in second.out and "period's end" in second.out and "turned by 180" in second.out
    assert commission.code == 0, commission.err
    assert replay.code == 0, replay.err

    clean = [field_site.write_site(tmp_path / "clean", since), "--model", "tilt-gnss", "--json"]
    reports, expected = json_lines(replay.out), json_lines(moorwatch("replay", *clean[0], *clean[1:]).out)
    for report, plain in zip(reports, expected, strict=True):
        assert report["metocean"]["wind_speed"] == pytest.approx(plain["metocean"]["wind_speed"], abs=1e-3)
        for channel, features in plain["features"].items():
            assert report["features"][channel]["mean"] == pytest.approx(features["mean"], abs=0.01)
    assert [alarm["name"] for alarm in reports[-1]["alarms"]] == ["line2_anchor"]
    assert reports[-1]["condition"]["line2_anchor"]["mean"] == pytest.approx(field_site.DRAG, abs=0.06)
