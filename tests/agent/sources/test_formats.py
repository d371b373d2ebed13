"""Parquet, NetCDF and xlsx, as their usual writers make them; and one signal in many forms."""

import random
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from pyproj import Transformer

from damage import ROUNDS, damage
from moorwatch.errors import InputError
from moorwatch.sources.metocean import read_metocean
from moorwatch.sources.options import ReadOptions
from moorwatch.windows.recorded import read_windows
from sample_reports import json_lines
from site_exports import ANTENNA, SEA, SITE, START, antenna_degrees, sines, tilt_of_a_sensor

SECONDS = np.arange(1800.0)
HOURS = pd.to_datetime(START + 3600 * np.arange(3), unit="s")
UNITS = {"deg": {"deg": 1, "rad": np.pi / 180, "mrad": np.pi / 0.18}, "m": {"m": 1, "cm": 100, "ft": 1 / 0.3048}}
UNITS["m/s"] = {"m/s": 1, "kn": 3600 / 1852, "km/h": 3.6}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noon(path, **options):
    average = read_metocean(Path(path), ReadOptions(**options)).average(START, START + 1800)
    return {name: value for name, value in vars(average).items() if value is not None}


def save(rng, name, times, columns):
    """In some format, layout, zone and units. `columns` are name: (values, our unit). Returns path and flags."""
    form, zone = (
        rng.choice(["csv", "long", "xlsx", "parquet", "nc"]),
        rng.choice(["UTC", "Europe/Oslo", "America/St_Johns"]),
    )
    units = {column: rng.choice(list(UNITS.get(unit, [unit]))) for column, (_, unit) in columns.items()}
    values = {column: own * UNITS.get(unit, {unit: 1})[units[column]] for column, (own, unit) in columns.items()}
    index, path = pd.to_datetime(times, unit="s", utc=True).tz_convert(zone).rename("time"), f"{name}.{form}"
    flags = ["--for", path]
    if form == "nc":
        variables = {column: ("time", values[column], {"units": units[column]}) for column in columns}
        xr.Dataset(variables, {"time": index.tz_convert(None)}).to_netcdf(path, engine="netcdf4")
        return path, flags
    if form == "xlsx" or rng.random() < 0.5:
        index, flags = index.tz_localize(None), [*flags, "--timezone", zone]
    table = pd.DataFrame(
        {f"{column} ({units[column]})": values[column] for column in rng.sample(list(columns), len(columns))}, index
    )
    if form == "long":
        table = table.add_prefix("T07.").melt(ignore_index=False, var_name="tag")
    if form == "xlsx":
        table.to_excel(path, startrow=rng.randrange(3))
    elif form == "parquet":
        table.rename_axis(rng.choice(["time", None])).to_parquet(path, row_group_size=500)
    else:
        table.to_csv(path, **rng.choice([{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}]))
    return path, flags


def numbers(report):
    parts = [*report["features"].values(), *report["damage"].values()]
    return [value for part in parts for name, value in part.items() if name in ("mean", "sd")]


@pytest.mark.parametrize("seed", range(16))
def test_one_signal_in_any_form_gives_the_same_report(seed, moorwatch):
    rng, motion = random.Random(seed), sines(SECONDS)
    pd.DataFrame({"time": START + SECONDS, **motion}).to_csv("clean.csv", index=False)
    pd.DataFrame({"time": [START], **SEA}).to_csv("sea.csv", index=False)
    (expected,) = json_lines(
        moorwatch("replay", "clean.csv", "--model", "tilt-gnss", "--metocean", "sea.csv", "--json").out
    )

    heading, facing = rng.randrange(360), rng.randrange(360)
    roll, pitch = tilt_of_a_sensor(motion, heading - facing)
    tilt, tilt_flags = save(rng, "tilt", START + SECONDS, {"roll": (roll, "deg"), "pitch": (-pitch, "deg")})
    latitude, longitude = antenna_degrees(motion, heading)
    place, flags = {"latitude": (latitude, "degN"), "longitude": (longitude, "degE")}, []
    if epsg := rng.choice([None, 32630, 27700]):
        east, north = Transformer.from_crs(4326, epsg, always_xy=True).transform(longitude, latitude)
        place, flags = {"easting": (east, "m"), "northing": (north, "m")}, ["--epsg", epsg]
    gnss, gnss_flags = save(rng, "gnss", START + SECONDS, place | {"heading": ((heading - motion["yaw"]) % 360, "deg")})
    sea = {
        "hs": (SEA["hs"], "m"),
        "tp": (SEA["tp"], "s"),
        "wind_speed": (SEA["wind_speed"], "m/s"),
        "operating": (1, "flag"),
    }
    sea["wind_from"], sea["wave_to"] = (
        ((SEA[name] + heading + turn) % 360, "deg") for name, turn in (("wind_from", -90), ("wave_from", 90))
    )
    log, log_flags = save(
        rng, "sea", START + 600 * np.arange(3), {name: (np.full(3, value), unit) for name, (value, unit) in sea.items()}
    )

    flags += [
        "--site",
        ",".join(map(str, SITE)),
        "--heading",
        heading,
        *gnss_flags,
        "--antenna",
        ",".join(map(str, ANTENNA)),
    ]
    flags += [*tilt_flags, "--facing", facing, "--flip", "pitch", *log_flags]
    outcome = moorwatch("replay", gnss, tilt, "--model", "tilt-gnss", "--metocean", log, "--json", *flags)
    assert outcome.code == 0, outcome.err
    (report,) = json_lines(outcome.out)
    assert (report["window"], report["status"], report["model"]) == (expected["window"], "ok", expected["model"])
    assert numbers(report) == pytest.approx(numbers(expected), abs=0.005)


def test_era5_is_read_at_the_nearest_point_of_the_sea(caplog):
    def field(value, units):
        values = np.ones((3, 2, 3))
        values[:, 0, 1], values[:, 1, 1] = np.nan, value  # the nearest is land
        return ("valid_time", "latitude", "longitude"), values, {"units": units}

    fields = {
        "u100": field(3, "m s**-1"),
        "v100": field(4, "m s**-1"),
        "swh": field(2, "m"),
        "mwd": field(256, "Degree true"),
    }
    data = xr.Dataset(fields, {"valid_time": HOURS, "latitude": [56.5, 56.4], "longitude": [357.75, 358.25, 358.75]})
    packed = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767}
    data.to_netcdf("era5.nc", engine="netcdf4", format="NETCDF3_CLASSIC", encoding=dict.fromkeys(fields, packed))
    expected = {"hs": 2, "wave_from": 256, "wind_speed": 5 * 1.5**0.14, "wind_from": 216.8699}
    assert noon("era5.nc", site=SITE) == pytest.approx(expected, abs=1e-4)
    assert "56.400, 358.250, 11 km" in caplog.text
    for site, message in ((None, "--site LAT,LON"), (SITE[::-1], "no point within 60 km")):
        with pytest.raises(InputError, match=message):
            noon("era5.nc", site=site)


def test_nora3_has_a_rotated_grid_and_heights():
    speed = np.ones((3, 3, 2, 2))
    speed[:, 1, 0, 1] = 10
    places = {
        "latitude": (("y", "x"), [[56.4, 56.49], [56.45, 56.55]]),
        "longitude": (("y", "x"), [[-1.9, -1.76], [-2, -1.8]]),
    }
    wind = ("time", "height", "y", "x"), speed, {"standard_name": "wind_speed", "units": "m/s"}
    xr.Dataset({"ff": wind}, {"time": HOURS, "height": [10, 100, 500], **places}).to_netcdf(
        "nora3.nc", engine="netcdf4"
    )
    assert noon("nora3.nc", site=SITE) == pytest.approx({"wind_speed": 10 * 1.5**0.14})


def test_a_copernicus_buoy_has_depths_and_flags():
    flags = {"flag_values": np.array([1, 4], "i1"), "flag_meanings": "good_data bad_data"}
    height = ("TIME", "DEPTH"), [[np.nan, 2], [np.nan, 9], [np.nan, 4]], {"units": "m"}
    data = xr.Dataset({"VHM0": height, "VHM0_QC": (("TIME", "DEPTH"), np.array([[1, 1], [1, 4], [1, 1]], "i1"), flags)})
    data = data.assign_coords(TIME=pd.to_datetime(START + 600 * np.arange(3), unit="s"))
    data.to_netcdf(
        "buoy.nc", engine="netcdf4", encoding={"TIME": {"units": "days since 1950-01-01T00:00:00Z", "dtype": "f8"}}
    )
    assert noon("buoy.nc") == {"hs": 3}


def test_members_of_a_forecast_are_not_blended():
    xr.Dataset({"hs": (("time", "number"), [[1, 2]] * 3)}, {"time": HOURS, "number": [0, 5]}).to_netcdf(
        "many.nc", engine="netcdf4"
    )
    with pytest.raises(InputError, match="--where number="):
        noon("many.nc")
    assert noon("many.nc", where={"number": ["5"]}) == {"hs": 2}


def test_a_workbooks_sheet_is_found_or_asked_for():
    def sheet(hs):
        return pd.DataFrame(
            {"Date": HOURS.normalize(), "Time": HOURS.time, "Hs (m)": hs, "Note": [None, "a,\nb", None]}
        )

    for sheets in ({"Info": pd.DataFrame(["made today"]), "T07": sheet(2)}, {"T06": sheet(1), "T07": sheet(2)}):
        with pd.ExcelWriter("book.xlsx") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, index=False)
        assert noon("book.xlsx", sheet=None if "Info" in sheets else "t07") == {"hs": 2}
    with pytest.raises(InputError, match=r"'T06' and 'T07'.*--sheet"):
        noon("book.xlsx")


def test_a_sheet_is_read_whole_whatever_size_it_states_and_its_rows_keep_their_numbers(caplog):
    def save(last):
        pd.DataFrame({"time": HOURS[::-1], "hs": [4, 3, last]}).to_excel("true.xlsx", startrow=4, index=False)
        with zipfile.ZipFile("true.xlsx") as true, zipfile.ZipFile("book.xlsx", "w") as book:
            assert b'ref="A5:B8"' in true.read("xl/worksheets/sheet1.xml")
            for name in true.namelist():
                book.writestr(name, true.read(name).replace(b'ref="A5:B8"', b'ref="A1:A1"'))

    save(2)
    assert noon("book.xlsx") == {"hs": 2}
    save("rough")
    noon("book.xlsx")
    assert "unreadable values of hs: 1, first at line 8" in caplog.text


def test_a_parquet_zone_is_believed_over_the_flag():
    pd.DataFrame({"time": HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo"), "hs": [2, 3, 4]}).to_parquet("a.parquet")
    assert noon("a.parquet", timezone=ZoneInfo("Europe/Oslo")) == {"hs": 2}


def dense_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (100 << 20))


def dense_parquet(path):
    with pq.ParquetWriter(
        path,
        (rows := pa.table({"time": np.zeros(10**6, "i4"), "roll": np.zeros(10**6, "i1")})).schema,
        compression="zstd",
    ) as writer:
        for _ in range(20):
            writer.write_table(rows)


def long_text_parquet(path):
    pq.write_table(
        pa.table({"time": ["x" * (100 << 20)], "roll": [1.0]}), path, compression="zstd", write_statistics=False
    )


def empty_netcdf(path, steps=10**9, chunk=1000):
    with netCDF4.Dataset(path, "w") as data:
        data.createDimension("time", steps)
        data.createVariable("time", "f8", "time", zlib=True, chunksizes=[chunk]).units = "seconds since 2026-01-01"
        data.createVariable("roll", "f8", "time", zlib=True, chunksizes=[chunk])


PEAK = """
import resource, sys
from moorwatch.commands.main import main
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
code = main(sys.argv[1:])
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
sys.exit(code)
"""


def peak_mb(*words):
    done = subprocess.run([sys.executable, "-c", PEAK, *words], capture_output=True, text=True)
    return done, int(done.stdout.split()[-1]) / 1024


@pytest.mark.parametrize(
    "make",
    [dense_workbook, dense_parquet, long_text_parquet, empty_netcdf, lambda path: empty_netcdf(path, 10**8, 10**8)],
)
def test_a_deeply_compressed_file_is_refused_under_a_cap_on_memory(make):
    make("dense")
    done, peak = peak_mb("features", "dense")
    assert done.returncode == 2 and any(words in done.stderr for words in ("unpacks to", "claims", "chunks of"))
    assert peak < 200


@pytest.mark.parametrize("form", ["csv", "parquet", "nc", "xlsx"])
def test_damaged_files_are_refused_or_give_sound_values(form):
    rng, table = (
        random.Random(form),
        pd.DataFrame({"hs": [1.0, 2, 3], "roll": 0.5, "hs_qc": 1, "tag": "A"}, HOURS.rename("time")),
    )
    writers = {"parquet": table.to_parquet, "xlsx": table.to_excel}
    writers["csv"] = lambda path: table.melt(ignore_index=False, var_name="signal").assign(quality="Good").to_csv(path)
    writers["nc"] = lambda path: (
        table.drop(columns="tag").to_xarray().to_netcdf(path, engine="netcdf4", format="NETCDF3_CLASSIC")
    )
    writers[form](path := Path(f"seed.{form}"))
    seed = path.read_bytes()
    assert len(read_metocean(path).fields["hs"].time) == 3
    for _ in range(ROUNDS // 3):
        path.write_bytes(damage(seed, rng))
        with suppress(InputError):
            assert all(np.isfinite(series.values).all() for series in read_metocean(path).fields.values())
        with suppress(InputError):
            assert all(
                (np.abs(series.values) <= 90).all()
                for each in read_windows([path])
                for series in each.channels.values()
            )
