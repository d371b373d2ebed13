"""A site's files are read in their own zone and epoch, and by the end of a period that they stamp."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from moorwatch.errors import InputError
from moorwatch.windows.recorded import read_windows
from site_exports import START, stamps
from site_tables import MOTION, NOON, SECONDS, frame, options, table, weather, windows

pytestmark = pytest.mark.usefixtures("in_a_folder")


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


def test_times_that_cannot_be_trusted_are_refused_and_durations_are_read():
    with pytest.raises(InputError, match="too coarse"):
        windows(table("time,roll_deg", np.char.mod("%.5f", DAYS[0] + SECONDS / 864000 * 6), MOTION["roll"]))
    with pytest.raises(InputError, match="no column is named as the time"):
        windows(frame().reset_index(drop=True).to_csv())
    for times in ([f"{second:g} sec" for second in SECONDS], pd.to_timedelta(SECONDS, "s").astype(str)):
        assert list(windows(table("Time,roll_deg", times, MOTION["roll"]))[0].channels["roll"].time) == list(SECONDS)
    assert len(windows("time,roll_deg|2026-07-05,1|2026-07-05 00:00:01,2")[0].channels["roll"].time) == 2
