"""The service shows its alarms, and keeps them when its database or its model is tampered with."""

import json
import logging
from contextlib import closing

import pytest

from fast_service import GNSS, SENSORS, World, write_config
from field_site import COMMISSIONING, LOSSES, Platform, half_hours
from moorwatch.errors import InputError
from moorwatch.service.control import serving
from moorwatch.state.database import FILE_NAME, open_database
from running_service import Stepped

WINDOW = 1800


@pytest.fixture
def service(tmp_path, caplog):
    """It starts on a state with an alarm, and its sensors give nothing."""
    with open_database(tmp_path / "state") as database:
        Platform(database).commission(half_hours()[COMMISSIONING])
        Platform(database).replay(half_hours()[20:28])
    caplog.set_level(logging.INFO, "moorwatch")
    world = World()
    world["time"], world["plugged"] = half_hours()[29].start, 0
    sensors = SENSORS + GNSS
    with closing(Stepped(write_config(tmp_path, model="tilt-gnss", more=sensors), world)) as started:
        started.live(WINDOW + 5)
        yield started


def names(alarms):
    return [alarm["name"] for alarm in alarms]


def test_a4_the_status_its_json_and_the_log_show_a_standing_alarm(service, moorwatch, caplog):
    assert any("ALARM line2_anchor" in record.getMessage() for record in caplog.get_records("setup"))
    with serving(service.state, {"status": service.service._status}):
        text, line = (moorwatch("status", "--config", service.config, *more).out for more in ([], ["--json"]))
    assert "ALARM    line2_anchor, since 2026-01-1" in text and "No problems" not in text
    assert names(json.loads(line)["alarms"]) == ["line2_anchor"]
    assert [alarm.name for alarm in service.service._details_for_shore()["alarms"]] == ["line2_anchor"]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("running", [False, True], ids=["stopped", "running"])
def test_a2_a_lost_database_is_said_and_costs_no_alarm(service, caplog, loss, running):
    if running:
        service.database._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        service.database._connection.execute("PRAGMA shrink_memory")
    else:
        service.close()
    LOSSES[loss](service.state / FILE_NAME)
    if not running:
        service.start()
    service.live(2 * WINDOW)
    report = service.reports()[-1]
    assert names(report["alarms"]) == names(service.status()["alarms"]) == ["line2_anchor"]
    assert report["baseline"] and report["problems"][0].startswith("state_lost")
    assert "state_lost" in service.problems() and "state_lost" in caplog.text


def test_a_person_closes_an_alarm_through_the_running_service(service, moorwatch, caplog):
    service.service._worker.start()
    with serving(service.state, {"request": service.service._request}):
        refused = moorwatch("alarms", "--config", service.config, "--close", "line2_anchor")
        closed = moorwatch(
            "alarms", "--config", service.config, "--close", "line2_anchor", "--note", "reset", "--by", "ops"
        )
        listed = moorwatch("commission", "--config", service.config, "--list")
    service.service._worker.stop()
    assert (refused.code, closed.code) == (2, 0) and "closed by ops: reset" in closed.out
    assert service.status()["alarms"] == [] and "the alarm has ended: line2_anchor" in caplog.text
    assert listed.out.startswith("1   in force")


def test_a7_another_platforms_model_is_refused_and_so_is_another_heading(service):
    text = service.config.read_text()
    service.config.write_text(text.replace("tilt-gnss", "nautilus-10-tilt-gnss"))
    service.restart()
    assert (service.status()["model"]["name"], "model_refused" in service.problems()) == ("tilt-gnss", True)
    service.config.write_text(text + "heading = 210\n")
    with pytest.raises(InputError, match="heading of 90"):
        service.restart()
