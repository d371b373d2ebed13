"""Ten simulated platforms share a GNSS base, which moves. One of them drags an anchor at the same time."""

import math

import numpy as np
import pytest
from pyproj import Geod

from field_site import FIRST, Platform, shifted, simulated
from moorwatch.alarms import life
from moorwatch.shore.messages import Message
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.view.farm import Farm
from moorwatch.shore.view.plan import centre_chart
from moorwatch.shore.web.app import make_app
from moorwatch.state.database import open_database
from sample_reports import sample_event
from shore_site import commissioned_report, fill, time_of

NUMBERS = np.concatenate([12 * np.arange(12), 144 + np.arange(14)])  # of the windows
COMMISSIONING, BEFORE = 12, 6
BASE_SHIFT, DRAGGING, DRAG = {"surge": 3.0, "sway": -2.0}, 6, 0.4  # 8 m, of line 2's anchor


@pytest.fixture(scope="module")
def stories(tmp_path_factory):
    found = []
    for turbine in range(10):
        damage = np.zeros((len(NUMBERS), 6))
        damage[COMMISSIONING + BEFORE :, 4] = DRAG * (turbine == DRAGGING)
        windows = simulated(NUMBERS, damage, turbine=turbine)
        with open_database(tmp_path_factory.mktemp("state")) as database:
            platform = Platform(database, asset=f"T{turbine}")
            platform.commission(windows[:COMMISSIONING])
            later = [shifted(each, **BASE_SHIFT) for each in windows[COMMISSIONING + BEFORE :]]
            position = 57.0 + 0.015 * (turbine // 5), -1.3 + 0.03 * (turbine % 5)
            found.append(platform.replay(windows[COMMISSIONING:][:BEFORE] + later, position=position))
    return found


def client(tmp_path, stories, count):
    now = FIRST + 1800 * (NUMBERS[COMMISSIONING + count - 1] + 1)
    location = fill(tmp_path / "db", *(report for story in stories for report in story[:count]), now=now)
    return make_app(location, None, 7200, lambda: now).test_client()


def test_a_sound_farm_shows_no_shift(tmp_path, stories):
    page = client(tmp_path, stories, BEFORE).get("/farm").text
    assert page.count("no common shift") == 10 and "stands out" not in page


@pytest.mark.parametrize("count", [BEFORE + 3, BEFORE + 8])
def test_the_shift_of_the_base_is_common_to_all_and_the_drag_stands_out(tmp_path, stories, count):
    web = client(tmp_path, stories, count)
    assets = {each["asset"]: each for each in web.get("/api/v1/fleet").json["assets"]}
    alarmed = {name: each["farm"] for name, each in assets.items() if each["alarms"]}
    assert alarmed.keys() == {story[0].asset for story in stories if story[count - 1].alarms}, "none is hidden"
    assert len(alarmed) > 5 and all(assets[name]["state"] == "alarm" for name in alarmed)
    for found in alarmed.values():
        assert found["common"] and list(found["common_shift"].values()) == pytest.approx([3, -2], abs=0.7)
    assert [name for name, found in alarmed.items() if found["stands_out"]] == [f"T{DRAGGING}"]
    assert web.get("/farm").text.count("stands out") == 1
    for name in alarmed:
        page = web.get("/alarm", query_string={"id": name, "name": assets[name]["alarms"][0]["name"]}).text
        assert "a current or the GNSS base" in page and ("stands out" in page) == (name == f"T{DRAGGING}")


def shifted_report(name, east, heading=90, longitude=0.0):
    turn = math.radians(heading - 90)
    means = {"surge": east * math.cos(turn), "sway": east * math.sin(turn)}
    return commissioned_report(
        0,
        name,
        raised=["unexplained"],
        features={channel: {"mean": mean} for channel, mean in means.items()},
        expected={channel: {"mean": 0, "sd": 0.3} for channel in means},
        site={"heading": heading, "latitude": 57, "longitude": longitude},
    )


def test_shifts_are_compared_by_the_compass_and_only_within_a_farm(tmp_path):
    here = [shifted_report(f"T{number}", 4, 70 * number, 0.02 * number) for number in range(4)]
    away = [shifted_report(f"U{number}", -4, longitude=2 + 0.02 * number) for number in range(6)]
    with open_store(fill(tmp_path / "db", *here, *away, now=time_of(1))) as database:
        farm = Farm(database)
        found = farm.compare("T0")
        assert (list(found.neighbours), found.common) == (["T1", "T2", "T3"], pytest.approx(4, abs=1e-3))
        apart = abs(farm.places["T3"] - farm.places["T0"])
    assert apart == pytest.approx(Geod(ellps="WGS84").inv(0, 57, 0.06, 57)[2], abs=1)


def test_one_neighbour_or_a_minority_makes_no_common_cause(tmp_path):
    for number, shifts in enumerate([(4, 4), (4, 4, 0), (4, 4, 4, 0, 0, 0, 0)]):
        reports = [shifted_report(f"T{turbine}", east) for turbine, east in enumerate(shifts)]
        with open_store(fill(tmp_path / f"{number}.db", *reports)) as database:
            assert Farm(database).note("T0") is None


@pytest.mark.parametrize("alarm", ["line1_parted", "watch_circle"])
def test_windows_from_before_an_event_do_not_explain_it_away(tmp_path, alarm):
    event = sample_event().model_copy(update={"alarm": life.raised(alarm, 1, time_of(1) + 60, "it moved")})
    reports = [shifted_report(f"T0{turbine}", 4) for turbine in range(4, 9)]
    with open_store(fill(tmp_path / "db", *reports, Message.of("moorwatch/T07/event", event.to_json().encode()))) as db:
        assert Farm(db).note("T07") is None and "shifted with them" in Farm(db).note("T06")


def test_the_enlarged_plan_points_each_line_at_its_anchor():
    traces = centre_chart(shifted_report("T07", 9), []).figure["data"]
    legs = [(each["x"], each["y"]) for each in traces if each["name"].startswith("line")]
    bearings = [math.degrees(math.atan2(x[1] - x[0], y[1] - y[0])) % 360 for x, y in legs]
    assert bearings == pytest.approx([270, 30, 150], abs=0.2)
