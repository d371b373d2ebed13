import shutil

import pytest

from moorwatch.bundles.bundle import find_bundle
from moorwatch.errors import InputError
from moorwatch.monitor.monitor import Monitor

WINDOW = 1800


def set_model(service, name):
    lines = service.config.read_text().splitlines()
    service.config.write_text("\n".join(f'model = "{name}"' if line.startswith("model") else line for line in lines))


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(find_bundle("paper"), tmp_path / "bundle")


def damage(bundle):
    (bundle / "encoder.tflite").write_bytes((bundle / "encoder.tflite").read_bytes()[:-9])


def test_a_good_bundle_takes_over_at_a_reload(stepped):
    service = stepped(model="roll")
    service.live(WINDOW + 5)
    set_model(service, "tilt")
    service.service._reload()
    service.live(WINDOW)
    assert [report["model"]["name"] for report in service.reports()] == ["roll", "tilt"]
    assert service.problems() == set()


@pytest.mark.parametrize("change", ["_reload", "restart"])
def test_the_old_model_stays_when_its_folder_is_overwritten_with_a_bad_one(stepped, bundle, change):
    service = stepped(model="bundle")
    damage(bundle)
    service.restart() if change == "restart" else service.service._reload()
    service.live(WINDOW + 5)
    assert [(report["model"]["name"], report["status"]) for report in service.reports()] == [("paper", "ok")]
    (problem,) = service.status()["problems"]
    assert problem.startswith("model_refused: `paper`") and "checksum" in problem

    shutil.copytree(find_bundle("paper"), bundle, dirs_exist_ok=True)
    service.service._reload()
    assert service.problems() == set()


def test_a_model_that_needs_other_sensors_is_refused(stepped):
    service = stepped()
    set_model(service, "tilt-gnss")
    service.service._reload()
    assert service.status()["model"]["name"] == "paper"
    assert "needs surge, sway, yaw, which no sensor provides" in service.status()["problems"][0]


def test_a_model_that_loads_but_fails_on_a_window_is_refused(stepped, monkeypatch):
    service = stepped()
    monkeypatch.setattr(Monitor, "report", lambda *_: {}["input"])
    service.service._reload()
    assert "fails on a trial window" in service.status()["problems"][0]


def test_with_no_old_model_a_bad_one_stops_the_start(stepped, bundle):
    damage(bundle)
    with pytest.raises(InputError, match="checksum"):
        stepped(model="bundle")


def test_a_reload_takes_alarms_keeps_the_rest_and_survives_a_broken_file(stepped):
    service = stepped()
    text = service.config.read_text()
    service.config.write_text(text.replace("T07", "T08") + "[alarms]\nthreshold = 0.3")
    service.service._reload()
    service.config.write_text(text + "nonsense")
    service.service._reload()
    service.live(WINDOW + 5)
    assert [(report["asset"], report["limits"]["threshold"]) for report in service.reports()] == [("T07", 0.3)]
    assert service.problems() == {"restart_needed", "config_refused"}
