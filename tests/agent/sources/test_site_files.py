"""What a site's files say of themselves is believed, and what they leave open is said."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from moorwatch.commands.main import _Parser
from moorwatch.commands.reading import add_reading_flags, read_options
from moorwatch.errors import InputError
from moorwatch.sources import weather_fields
from moorwatch.sources.metocean import read_metocean
from moorwatch.windows.quality import assess
from moorwatch.windows.recorded import read_windows
from sample_reports import json_lines
from site_exports import START, sines, stamps

SECONDS = np.arange(1800.0)
MOTION = {name: values.round(3) for name, values in sines(SECONDS).items()}
NOON = "2026-07-05T12:00:00Z"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(texts):
    paths = [Path(f"{name}.csv") for name in "abcdef"[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text.replace("|", "\n") + "\n")
    return paths


def options(flags, paths):
    parser = _Parser()
    add_reading_flags(parser)
    args = parser.parse_args(flags)
    args.files = paths
    return read_options(args)


def weather(*texts, flags=()):
    """What is known of the window from noon UTC. A bar ends a line."""
    paths = write(texts)
    average = read_metocean(paths, options(flags, paths)).average(START, START + 1800)
    return {name: value for name, value in vars(average).items() if value is not None}


def windows(*texts, flags=()):
    paths = write(texts)
    return list(read_windows(paths, options(flags, paths)))


def table(header, *columns):
    return "|".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


OSLO = "2026-07-05 12:00,9|2026-07-05 14:00,2"


@pytest.mark.parametrize(
    "text",
    [
        f"# Time zone: Europe/Oslo|# Timestamp,hs|{OSLO}",
        f"Timezone,UTC+02:00||time,hs|{OSLO}",
        f"All times are in UTC+2.|time,hs|{OSLO}",
        f"latitude,longitude,utc_offset_seconds,timezone|60,5,7200,Europe/Oslo||time,wave_height (m)|{OSLO}",
        f"Time (Europe/Oslo),hs|{OSLO}",
        f"time,hs|UTC+2,m|{OSLO}",
        "time,hs|2026-07-05 12:00 CEST,9|2026-07-05 14:00 CEST,2",
        "time,utc_offset,hs|2026-07-05 12:00,+02:00,9|2026-07-05 14:00,+02:00,2",
        "time,hs,tz|2026-07-05 12:00,9,Europe/Oslo|2026-07-05 14:00,2,Europe/Oslo",
        "time,hs|hours since 1900-01-01 00:00:0.0,m|1108956,2",
        "time,hs|740168.5,2",
        "time,hs|2461227.0,2",
        "MJD,hs|61226.5,2",
        "# time zone: Europe/Oslo|time,hs|46208.5,9|46208.58333,2",
        "time,hs|134277264000000000,2",
        ",hs|2026-07-05 12:00:00+00:00,2",
        f"Epoch Time ,Significant Wave Height (m) |{START:.0f} ,2 ",
        f"station_id,time,waveHs|,UTC,meter|9,{NOON},2",
        f"# Tidssone: Europe/Oslo|time,hs|{OSLO}",
        "# Region: Europe/North Sea|# Dates are in dd/mm/yyyy. Time in last column|hs,time|2,2026-07-05 12:00",
        f"# Times are in Etc/GMT-2|time,hs|{OSLO}",
        f"# UTC offset (hours): 2|time,hs|{OSLO}",
        f"# utc_offset [min]: 120|time,hs|{OSLO}",
        f"# Times in local time (UTC+2)|time,hs|{OSLO}",
        f'"Date Time, GMT+02:00",hs|{OSLO}',
        "Exported 2026-08-01 10:00 UTC+2|time,hs|2026-07-05 12:00,2|2026-07-05 14:00,9",
        "# Time reference: GPS|time,hs|2026-07-05 12:00,2|2026-07-05 12:30,9",
        "time,hs|61226.5,2",
    ],
)
def test_a_files_own_zone_and_epoch_are_believed(text):
    assert weather(text) == weather(text, flags=["--timezone", "UTC"]) == {"hs": 2}


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (f"Time zone: (UTC+01:00) Amsterdam|time,hs|{OSLO}", ["--timezone", "Europe/Oslo"]),
        (f"Times are local|time,hs|{OSLO}", ["--timezone", "Europe/Oslo"]),
        ("time,hs|2026-07-05 14:00 CET,2", ["--timezone", "Europe/Oslo"]),
        ("time,hs|2026-07-05 13:00 BST,2", ["--timezone", "Europe/London"]),
        (f"all times are in cest|time,hs|{OSLO}", ["--timezone", "Europe/Oslo"]),
        ("all times are in pdt|time,hs|2026-07-05 05:00,2", ["--timezone", "America/Los_Angeles"]),
        (f"time_cest,hs|{OSLO}", ["--timezone", "Europe/Oslo"]),
        (f"utc_offset: 7200|time,hs|{OSLO}", ["--timezone", "Europe/Oslo"]),
        (f"time,hs,unit|{NOON},9,ft|2026-07-05T12:10Z,2,m", ["--where", "unit=m"]),
        (f"time,hs|{START + 2082844800},2", ["--unit", "time=seconds since 1904-01-01"]),
        (f"station_id,time,hs|A,{NOON},2|B,2026-07-05T12:20Z,5", ["--where", "station_id=A"]),
        (
            "time,lat,hs|" + "|".join(f"2026-07-05T1{h}:00Z,{n},{n}" for h in range(5) for n in (2, 3)),
            ["--where", "lat=2"],
        ),
        (f"latitude,longitude|1,2||time,Hoyde|{NOON},2", ["--column", "hs=Hoyde"]),
        (f"tag,time,value|T07.Hs,{NOON},2|T08.Hs,{NOON},3", ["--column", "hs=T07.Hs"]),
    ],
)
def test_the_remedy_in_a_refusal_leads_to_the_right_result(text, remedy):
    with pytest.raises(InputError, match=remedy[0]):
        weather(text)
    assert weather(text, flags=remedy) == {"hs": 2}


def test_a_zone_that_a_title_only_mentions_is_taken_with_a_note_and_yields_to_the_flag(caplog):
    text = f"Logger 2, Europe/Oslo|time,hs|{OSLO}"
    assert weather(text) == {"hs": 2} and "read as Europe/Oslo" in caplog.text
    assert weather(text, flags=["--timezone", "UTC"]) == {"hs": 9}


def test_a_refusal_quotes_the_real_header():
    with pytest.raises(InputError, match="line 1: 'id,time,Hoyde' names none of hs"):
        weather(f"id,time,Hoyde|,UTC,meter|9,{NOON},2")


def test_an_abbreviation_tells_the_repeated_hour_apart():
    (first, second) = windows("time,roll_deg|2026-10-25 02:30:00 CEST,1|2026-10-25 02:30:00 CET,2")
    assert (first.start, second.start - first.start) == (datetime(2026, 10, 25, 0, 30, tzinfo=UTC).timestamp(), 3600)


def test_each_file_may_have_its_own_zone(caplog):
    files = "time,tp|2026-07-05 12:00,7|2026-07-05 14:00,9", f"time,hs|{OSLO}"
    assert weather(*files, flags=["--for", "b.*", "--timezone", "Europe/Oslo"]) == {"hs": 2, "tp": 7}
    assert "a.csv: its times name no zone" in caplog.text and "b.csv" not in caplog.text
    with pytest.raises(InputError, match="fits none"):
        weather(*files, flags=["--for", "c.csv"])


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("Timestamp (end of period),hs", []),
        ("Time stamps mark the end of each 10 min interval|time,hs", []),
        ("period_end,hs", []),
        ("Interval Ending,hs", []),
        ("# Values are averages over the preceding 10 minutes|time,hs", []),
        ("# label: right|time,hs", []),
        ("time,hs", ["--stamp", "end"]),
    ],
)
def test_a_mean_belongs_to_the_period_before_an_end_stamp(header, flags):
    rows = "|".join(f"2026-07-05T12:{minute}0Z,{hs}" for minute, hs in enumerate([9, 1, 2, 3, 9]))
    assert weather(f"{header}|{rows}", flags=flags) == {"hs": 2}
    assert weather(f"{header}|2026-07-05T12:00Z,9|2026-07-05T13:00Z,2|2026-07-05T14:00Z,9", flags=flags) == {"hs": 2}


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Wave direction (going to)", "76", {"wave_from": 256}),
        ("Wave direction (towards) [deg]", "76", {"wave_from": 256}),
        ("WaveDirTo", "76", {"wave_from": 256}),
        ("sea_surface_wave_to_direction", "76", {"wave_from": 256}),
        ("Wave direction (relative to true north)", "256", None),
        ("wind_to_direction,current_from", "10,300", {"wind_from": 190, "current_to": 120}),
        ("Wind direction (relative),nacelle_heading", "-20,10", {"wind_from": 350, "nacelle_heading": 10}),
        ("u10,v10,u100,v100", "1,1,3,4", {"wind_speed": 5 * 1.5**0.14, "wind_from": 216.8699}),
        ("uo,vo", "0.3,0", {"current_speed": 0.3, "current_to": 90}),
        ("wind_speed_10m (km/h),wind_speed_120m (km/h)", "1,36", {"wind_speed": 10 * 1.25**0.14}),
        ("wind_direction,operating", "WSW,Stopped", {"wind_from": 247.5, "operating": False}),
        ("hs,unit", "10,ft", {"hs": 3.048}),
        ("hs,hs_unit,wind_speed,wind_speed_unit", "2,m,36,km/h", {"hs": 2, "wind_speed": 10}),
        ("WMET.HorWdSpd,WNAC.Dir", "8,200", {"wind_speed": 8, "nacelle_heading": 200}),
    ],
)
def test_directions_components_and_heights(header, row, expected):
    if expected is None:  # neither turned nor taken as from the nacelle
        assert weather(f"time,{header}|{NOON},{row}", flags=["--unit", "wave_from=deg"]) == {"wave_from": 256}
    else:
        assert weather(f"time,{header}|{NOON},{row}") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("title", "header", "expected"),
    [
        ("Wind speed in km/h, wave height in cm", "wind_speed,hs", {"wind_speed": 10, "hs": 2}),
        ("Units: wind=km/h; Hs [cm]", "wind_speed,hs", {"wind_speed": 10, "hs": 2}),
        ("Wind speed in knots", "wind_speed (km/h),hs_cm", {"wind_speed": 10, "hs": 2}),
        ("Anemometer height: 15 m", "wind_speed (km/h),hs_cm", {"wind_speed": 10 * 10**0.14, "hs": 2}),
        ("Wind farm in Fife. Hub height: 15 m. Power in kW", "wind_speed,hs_cm", {"wind_speed": 36, "hs": 2}),
    ],
)
def test_a_title_gives_the_units_and_heights_that_the_columns_do_not(title, header, expected):
    assert weather(f"# {title}|time,{header}|{NOON},36,200") == pytest.approx(expected)


def test_a_unit_flag_keeps_a_files_sense_unless_it_names_one():
    text = f"time,Wave direction (going to)|{NOON},76"
    assert weather(text, flags=["--unit", "wave_from=deg"]) == {"wave_from": 256}
    assert weather(text, flags=["--unit", "wave_from=deg-from"]) == {"wave_from": 76}
    assert weather(f"Wave directions: oceanographic convention|time,mwd|{NOON},76") == {"wave_from": 256}


def test_a_wind_without_a_unit_gets_a_note_unless_it_has_our_name(caplog):
    weather(f"time,wind_speed|{NOON},7")
    assert not caplog.text
    weather(f"time,windspeed|{NOON},7")
    assert "'windspeed' names no unit and is read as m/s" in caplog.text


@pytest.mark.parametrize(
    ("heading", "good", "poor"),
    [
        ("quality", "Good", "Uncertain"),
        ("Quality", "192", "0"),
        ("hs_qc", "1", "4"),
        ("waveFlagPrimary", "1", "3"),
        ("valid", "TRUE", "FALSE"),
        ("Substituted", "0", "1"),
        ("Data Availability", "1", "0"),
        ("status", "OK", "Aligning"),
        ("StatusCode", "0", "2147483648"),
    ],
)
def test_flagged_values_are_left_out_and_counted(heading, good, poor, caplog):
    assert weather(f"time,hs,{heading}|{NOON},2,{good}|2026-07-05T12:10Z,9,{poor}") == {"hs": 2}
    assert f"values flagged in {heading!r}: 1" in caplog.text


def test_a_flag_speaks_only_of_its_own_column_and_unknown_codes_get_a_note(caplog):
    assert weather(f"time,hs,tp,tp_qc,temp,temp_qc|{NOON},2,8,4,1,4") == {"hs": 2}
    text = f"time,hs,status|{NOON},2,0|2026-07-05T12:10Z,4,7"
    assert weather(text) == {"hs": 3} and "--good status=" in caplog.text
    assert weather(text, flags=["--good", "status=0"]) == {"hs": 2}


def test_two_sources_of_a_field_are_not_averaged(caplog):
    buoy = "time,hs,wind_speed|2026-07-05T12:12Z,2,4"
    scada = "time,wind_speed|" + "|".join(f"2026-07-05T12:{minute}0Z,7" for minute in "012")
    assert weather(buoy, scada) == {"hs": 2, "wind_speed": 7} and "both give wind_speed" in caplog.text
    assert weather(scada, buoy) == {"hs": 2, "wind_speed": 4}
    caplog.clear()
    parts = f"time,hs|{NOON},1|2026-07-05T12:10Z,2", "time,hs|2026-07-05T12:20Z,3"
    assert weather(*parts) == weather(*parts[::-1]) == weather(parts[0], *parts) == {"hs": 2}
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "cells", "mixed"),
    [
        ("name", ["Nord", "Syd"] * 6, True),
        ("latitude", [56.5, 56.9] * 6, True),
        ("height", [40, 150] * 6, True),
        ("latitude", [56.501, 56.502] * 6, False),
        ("source", ["buoy"] * 6 + ["model"] * 6, False),
        ("id", range(12), False),
    ],
)
def test_sources_that_take_turns_under_any_name_get_a_note(heading, cells, mixed, caplog):
    text = table(f"time,{heading},hs", stamps(START + 150 * np.arange(12)), cells, [2, 4] * 6)
    assert weather(text) == {"hs": 3} and (f"--where {heading}={cells[0]}" in caplog.text) == mixed
    assert not mixed or weather(text, flags=["--where", f"{heading}={cells[0]}"]) == {"hs": 2}


def test_each_tag_may_have_a_sensor_of_its_own():
    rows = f"hs,{NOON},2,buoy|wind_speed,{NOON},7,mast"
    assert weather(f"tag,time,value,sensor|{rows}") == {"hs": 2, "wind_speed": 7}


def test_fast_weather_is_kept_as_means_that_give_the_same_window(monkeypatch):
    text = table("time,wind_speed,wind_from", stamps(START + SECONDS), 8 + MOTION["pitch"], (5 * MOTION["yaw"]) % 360)
    exact = weather(text)
    monkeypatch.setattr(weather_fields, "MOST_AS_THEY_ARE", 100)
    assert weather(text) == pytest.approx(exact, abs=1e-3)
    assert len(read_metocean(Path("a.csv")).fields["wind_speed"].time) == 3


def frame():
    return pd.DataFrame({"roll_deg": MOTION["roll"]}, pd.to_datetime(START + SECONDS, unit="s"))


def long(tags):
    rows = (
        [f"{stamp},{tag},{value},deg,Good" for stamp, value in zip(stamps(START + SECONDS), MOTION[name], strict=True)]
        for tag, name in tags.items()
    )
    return "|".join(["Timestamp,TagName,Value,Units,Quality", *(row for own in rows for row in own)])


DAYS = (START + SECONDS) / 86400 + 25569


@pytest.mark.parametrize(
    "text",
    [
        frame().to_csv(),
        frame().tz_localize("UTC").tz_convert("Asia/Tokyo").rename_axis("time").reset_index().to_csv(),
        table("time,roll_deg", np.char.mod("%.5f", DAYS), MOTION["roll"]),
        table("time,roll_deg", np.char.mod("%.8f", DAYS + 693960), MOTION["roll"]),
        table("Time,roll_deg", frame().index.strftime("%d-%b-%Y %H:%M:%S"), MOTION["roll"]),
        long({"T07.Blade1.Pitch": "surge", "T07.Nacelle.Yaw": "sway", "T07.MRU.Roll.PV": "roll"}),
        frame().reset_index().to_csv(),
        table("id,time,roll_deg", range(1800), stamps(START + SECONDS), MOTION["roll"]),
        # GPS week 2426 began on 2026-07-05, 18 s before midnight UTC.
        table("gps_week,gps_tow,roll_deg", [2426] * 1800, 43218 + SECONDS, MOTION["roll"]),
        table("GPST,roll_deg", (frame().index + pd.Timedelta(seconds=18)).strftime("%Y/%m/%d %X"), MOTION["roll"]),
    ],
    ids=["pandas", "zone", "five decimals", "datenum", "timetable", "historian", "index", "ids", "weeks", "GPST"],
)
def test_what_programs_write_by_default_is_read(text):
    (window,) = windows(text)
    assert list(window.channels) == ["roll"]
    np.testing.assert_array_equal(
        [window.channels["roll"].time, window.channels["roll"].values], [START + SECONDS, MOTION["roll"]]
    )


def test_pandas_parquet_with_an_unnamed_index_is_read():
    frame().tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet("a.parquet")
    (window,) = read_windows([Path("a.parquet")], options([], []))
    np.testing.assert_array_equal(window.channels["roll"].time, START + SECONDS)


def test_an_epoch_that_is_open_is_asked_for(caplog):
    gps = table("gps_time,roll_deg", 2426 * 604800 + 43218 + SECONDS, MOTION["roll"])
    with pytest.raises(InputError, match="--unit time=gps"):
        windows(gps)
    assert windows(gps, flags=["--unit", "time=gps"])[0].channels["roll"].time[0] == START
    elapsed = "Start time: 2026-07-05 14:00:00 CEST|" + table("elapsed (s),roll_deg", SECONDS, MOTION["roll"])
    assert not windows(elapsed)[0].dated and "--unit 'time=seconds since" in caplog.text
    assert windows(elapsed, flags=["--unit", "time=seconds since 2026-07-05 14:00:00+02:00"])[0].start == START


def test_a_gps_time_that_the_user_names_is_still_unix_time_with_a_note(caplog):
    (window,) = windows(
        table("gps_time,roll_deg", START + SECONDS, MOTION["roll"]), flags=["--column", "time=gps_time"]
    )
    assert window.channels["roll"].time[0] == START and "--unit time=gps" in caplog.text


def test_a_title_may_say_that_the_angles_are_radians():
    (window,) = windows("# Angles in radians|" + table("time,roll", stamps(START + SECONDS), MOTION["roll"] / 100))
    np.testing.assert_allclose(window.channels["roll"].values, np.degrees(MOTION["roll"] / 100))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat,lon", "-5630.006,-145.006"),
        ("lat,NS,lon,EW", "5630.006,S,00145.006,W"),
        ("lat,lat_dir,lon,lon_dir", "56.5001,s,1.7501,w"),
        ("lat,lon", "-565001000,-17501000"),
    ],
)
def test_coordinates_are_read_as_receivers_write_them(header, cells):
    def place(header, cells):
        (window,) = windows(f"time,{header}|{NOON},{cells}", flags=["--site=-56.5,-1.75"])
        return [window.channels[name].values[0] for name in ("surge", "sway")]

    assert place(header, cells) == pytest.approx(place("lat,lon", "-56.5001,-1.7501"), abs=1e-6)
    assert place(header, cells) == pytest.approx([-6.16, -11.14], abs=0.01)


def test_a_fix_is_known_by_its_words_under_any_flags_name():
    fixes = ["NARROW_INT"] * 800 + ["SINGLE"] * 1000
    (window,) = windows(table("time,surge_m,pos_type", stamps(START + SECONDS), MOTION["surge"], fixes))
    assert len(window.channels["surge"].time) == 800


def test_times_that_cannot_be_trusted_are_refused_and_durations_are_read():
    with pytest.raises(InputError, match="too coarse"):
        windows(table("time,roll_deg", np.char.mod("%.5f", DAYS[0] + SECONDS / 864000 * 6), MOTION["roll"]))
    with pytest.raises(InputError, match="no column is named as the time"):
        windows(frame().reset_index(drop=True).to_csv())
    for times in ([f"{second:g} sec" for second in SECONDS], pd.to_timedelta(SECONDS, "s").astype(str)):
        assert list(windows(table("Time,roll_deg", times, MOTION["roll"]))[0].channels["roll"].time) == list(SECONDS)
    assert len(windows("time,roll_deg|2026-07-05,1|2026-07-05 00:00:01,2")[0].channels["roll"].time) == 2


@pytest.mark.parametrize(("poor", "good"), [(1, 4), (6, 9), ("Single", "RTK fixed"), ("none", "DGPS")])
def test_positions_with_a_poor_fix_are_left_out(poor, good, caplog):
    text = table(
        "time,roll_deg,surge_m,GPS Quality",
        stamps(START + SECONDS),
        MOTION["roll"],
        MOTION["surge"],
        [good] * 800 + [poor] * 1000,
    )
    assert {name: len(series.time) for name, series in windows(text)[0].channels.items()} == {
        "roll": 1800,
        "surge": 800,
    }
    assert "below min_fix (--min-fix): 1000" in caplog.text


def test_a_fix_that_is_logged_only_when_it_changes_holds_into_later_windows():
    rows = [
        f"fix_quality,{NOON},1",
        *(f"surge_m,2026-07-05T{hour}:10:00Z,3" for hour in (12, 13, 15)),
        "fix_quality,2026-07-05T14:00Z,4",
    ]
    found = windows("|".join(["tag,time,value", *rows]))
    assert [len(window.channels["surge"].time) for window in found if "surge" in window.channels] == [0, 0, 1]


def test_two_turbines_recordings_are_not_interleaved(caplog):
    own, other = (
        table("time,roll_deg", stamps(START + SECONDS + late), MOTION["roll"] + zero)
        for late, zero in ((0, 0), (0.4, 0.2))
    )
    assert len(windows(own, other)[0].channels["roll"].time) < 5 and "two files disagree on roll" in caplog.text
    same = table("time,roll_deg", stamps(START + SECONDS + 0.4), sines(SECONDS + 0.4)["roll"])
    assert len(windows(own, same)[0].channels["roll"].time) == 3600


@pytest.mark.parametrize("decimals", [2, 3, 6])
@pytest.mark.parametrize(("seconds", "status"), [(30, None), (120, "degraded"), (610, "rejected"), (1790, "rejected")])
def test_a_line_drawn_across_an_outage_is_found(seconds, status, decimals):
    pitch, first = sines(SECONDS)["pitch"], 4
    pitch[first : first + seconds + 1] = np.linspace(pitch[first], pitch[first + seconds], seconds + 1)
    (window,) = windows(table("time,pitch_deg", stamps(START + SECONDS), pitch.round(decimals)))
    assert [reason.status for reason in assess(window, "pitch").reasons][:1] == [status] * bool(status)


def test_one_unusable_file_does_not_stop_the_rest_and_none_of_it_is_used(moorwatch):
    good = table("time,roll_deg", stamps(START + SECONDS), MOTION["roll"])
    half_bad = table("time,roll_deg", stamps(START + 1800 + SECONDS), [0.1] * 100 + ["x"] * 1700)
    outcome = moorwatch("features", *write([half_bad, good]), "absent.csv", "--json")
    assert [(each["window"]["start"], each["status"]) for each in json_lines(outcome.out)] == [(NOON, "ok")]
    assert outcome.code == 2 and all(words in outcome.err for words in ("a.csv, line 102", "absent.csv", "2 files"))


def test_inspect_tells_what_was_understood_and_stores_nothing(moorwatch):
    kept = np.r_[0:600, 700:1800]
    paths = write(
        [table("Time,Roll,T\x1b[2J", frame().index[kept], MOTION["roll"][kept], kept), f"time,WS (kn)|{NOON},10", "x"]
    )
    outcome = moorwatch("inspect", *paths, "--json")
    motion, wind = map(json.loads, outcome.out.splitlines())
    assert outcome.code == 2 and "c.csv" in outcome.err
    assert (motion["kind"], motion["zone"], wind["kind"]) == ("motion", "UTC, assumed", "weather")
    assert (
        motion["quantities"]["roll"] | {"count": 1700, "step": 1, "gaps": 1, "longest_gap": 101}
        == motion["quantities"]["roll"]
    )
    assert wind["quantities"]["wind_speed"]["high"] == pytest.approx(5.144, abs=1e-3)
    text = moorwatch("inspect", paths[0]).out
    assert all(words in text for words in ("1 Hz", "--unit roll=rad", "--timezone", "ignored")) and "\x1b" not in text
    assert sorted(Path().iterdir()) == paths


def test_a_compass_heading_given_as_yaw_is_warned_of_and_the_remedy_works(moorwatch):
    times = np.concatenate([START + 21600 * k + SECONDS for k in range(12)])
    columns = [np.tile(values, 12) for values in (MOTION | {"yaw": 90 - MOTION["yaw"]}).values()]
    sea = [f"{stamp},1.24,6.86,6.64,255.5,256,1" for stamp in stamps(times[::1800])]
    recording, log = write(
        [
            table("time,roll_deg,pitch_deg,surge_m,sway_m,yaw_deg", stamps(times), *columns),
            "|".join(["time,hs,tp,wind_speed,wind_from,wave_from,operating", *sea]),
        ]
    )
    words = ["commission", recording, "--model", "tilt-gnss", "--metocean", log, "--state"]
    assert "is likely a compass heading" in moorwatch(*words, "one").err
    mended = moorwatch(*words, "two", "--column", "heading=yaw_deg")
    assert mended.code == 0 and "compass" not in mended.err


@pytest.mark.parametrize("cell", ["12,480.5", "12.480,5", "12\xa0480,5", "12\u202f480.5", "12'480.5"])
def test_thousands_may_be_grouped(cell):
    (path,) = write([f"time;wind_speed;power_kw|{NOON};9;{cell}|2026-07-05T12:10:00Z;9;980"])
    assert read_metocean(path).average(START, START + 1800).power_kw == pytest.approx((12480.5 + 980) / 2)
