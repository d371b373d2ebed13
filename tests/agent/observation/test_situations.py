"""A commissioned platform whose turbine is curtailed, steered, waked or stopped, simulated in full."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from field_site import FIRST, HalfHour, Platform, alarms, codes, simulator
from moorwatch.bundles.bundle import load_bundle
from moorwatch.observation.observations import field_of
from moorwatch.quantities import CHANNEL_UNITS, TURBINE_SIGNALS, Series, Weather, Window
from moorwatch.state.database import open_database
from moorwatch_training.campaign.field_design import describe
from moorwatch_training.campaign.operation import Operation
from moorwatch_training.site.decoder_windows import expected_windows

ZERO_ERRORS = {"roll": 0.3, "pitch": -0.4, "surge": 2.0, "sway": -1.0, "yaw": 0.5}
# The vane reads 2 degrees high and the nacelle's encoder 1.5 low. Line 1 is 4 m too long, and line 2 is 3 m too short.
SITE = {"wind_direction": 2.0, "nacelle_heading": -1.5, "as_built.line1_anchor": 0.2, "as_built.line2_anchor": -0.15}
HARD = {
    "derated by torque": (Operation(torque_derating=1.1), {}),
    "derated by torque and speed": (Operation(torque_derating=0.7, speed_share=0.8), {}),
    "derated by pitch": (Operation(pitch_derating=1.0), {}),
    "steered": (Operation(steering=-22.0), {}),
    "in a partial wake": (Operation(waked=True), {"wake_shear": 0.11, "wake_speed": 0.05}),
    "stopping": (Operation(switch_at=1400.0), {}),
    "starting": (Operation(switch_at=300.0), {}),
}
FREE = Operation()


@cache
def half_hour(number, situation=None, drag=0.0):
    """With the turbine's signals. Windows are five hours apart."""
    rng, start = np.random.default_rng(number), FIRST + 5 * 3600 * number
    operation, off = HARD.get(situation, (FREE, {}))
    speed, bearing = rng.uniform(9, 14) if situation else rng.uniform(5, 19), rng.uniform(0, 360)
    nacelle = (bearing - operation.steering + rng.normal(-3.5, 2)) % 360
    weather = Weather(2.0, 8.5, speed, bearing, bearing, True, nacelle_heading=nacelle, air_density=1.225)
    off = SITE | off | {"wind_speed": rng.normal(0, 0.03), "wind_direction": rng.normal(2, 2)}
    draw = describe(simulator(), weather, off, [0, 0, 0, 0, drag, 0], rng, operation)
    motion = simulator().run(draw.case, rng)
    signals = {name: draw.outcomes(motion)[name] for name in TURBINE_SIGNALS}
    noisy = {name: motion[name] + rng.normal(ZERO_ERRORS[name], 0.01, len(motion[name])) for name in CHANNEL_UNITS}
    channels = {name: Series(start + simulator().time, values) for name, values in noisy.items()}
    return HalfHour(Window(start, channels), replace(weather, **signals), start)


def logged(log, half_hours):
    hidden = dict.fromkeys((*TURBINE_SIGNALS, "nacelle_heading", "air_density") if log == "basic" else ())
    return [each._replace(weather=replace(each.weather, **hidden)) for each in half_hours]


@pytest.fixture
def platform():
    with open_database(None) as database:
        yield Platform(database)


def commission(platform, log, model="tilt-gnss"):
    """A quarter of it is curtailed, in one spell."""
    windows = [half_hour(number, "derated by torque" if 2 <= number < 7 else None) for number in range(20)]
    outcome = platform.commission(logged(log, windows), model)
    assert outcome.windows == 20, outcome
    return outcome


@pytest.mark.parametrize("model", ["tilt-gnss", "tilt"])
@pytest.mark.parametrize("log", ["basic", "scada"])
def test_nothing_that_a_wind_farm_does_raises_an_alarm_or_costs_a_window(platform, log, model):
    commission(platform, log, model)
    windows = [half_hour(20 + 4 * index + repeat, name) for index, name in enumerate(HARD) for repeat in range(4)]
    for report in platform.replay(logged(log, windows), model):
        assert report.damage and not report.alarms, report.reasons
    assert max(report.condition[name].mean for name in load_bundle(model).manifest.visible) < 0.15


@pytest.mark.parametrize("log", ["basic", "scada"])
def test_curtailment_does_not_hide_a_drag(platform, log):
    commission(platform, log)
    reports = platform.replay(logged(log, [half_hour(20 + number, "derated by torque", 0.4) for number in range(6)]))
    assert alarms(reports[-1]) == ["line2_anchor"]
    assert reports[-1].condition["line2_anchor"].mean == pytest.approx(0.4, abs=0.07)
    assert not any(report.verdicts["line2_anchor"].level == "clear" for report in reports)


def test_the_turbines_signals_narrow_what_one_window_says():
    widths = {}
    for log in ("basic", "scada"):
        with open_database(None) as database:
            commission(platform := Platform(database), log)
            reports = platform.replay(logged(log, [half_hour(number) for number in range(20, 30)]))
        widths[log] = np.mean([[each.sd for each in report.damage.values()] for report in reports], axis=0)
    assert (widths["scada"][:3] < 0.9 * widths["basic"][:3]).all()


@pytest.mark.parametrize(
    "wrong",
    [{"power_kw": 7.5}, {"power_kw": 15000, "rotor_rpm": 7.56, "blade_pitch_deg": 22}, {"operating": False}],
    ids=["megawatts", "frozen", "state"],
)
def test_a_wrong_log_is_set_aside_and_raises_no_alarm(platform, wrong):
    commission(platform, "scada")
    windows = [each for each in map(half_hour, range(20, 40)) if 8 < each.weather.wind_speed < 13]
    windows = logged("basic" if "operating" in wrong else "scada", windows)
    reports = platform.replay([each._replace(weather=replace(each.weather, **wrong)) for each in windows])
    assert len(reports) >= 4 and not any(report.alarms for report in reports)
    assert all(codes(report) == ["turbine_signals"] for report in reports)


def test_commissioning_learns_the_instruments_biases_and_the_mooring_as_built(platform):
    errors = commission(platform, "scada").learned.errors
    true = {
        "nacelle heading": -1.5,
        "wind vane": 2,
        "line1, or its anchor nearer": 4,
        "line2, or its anchor nearer": -3,
    }
    for name, size in true.items():
        found, sd, _ = errors[name]
        assert abs(found - size) < 2.5 * sd, name
    assert errors["nacelle heading"][1] < 0.75
    assert errors["line1, or its anchor nearer"][0] > errors["line2, or its anchor nearer"][0] + 2


def test_the_model_around_an_as_built_mooring_is_the_decoders_own_at_the_sum():
    bundle, rng = load_bundle("tilt-gnss"), np.random.default_rng(0)
    model, anchors, damage = expected_windows(bundle, np.arange(3), rng).model, rng.normal(0, 0.2, 3), rng.random(6)
    nuisances = np.zeros((1, len(field_of(bundle).nuisances)))
    nuisances[0, -3:] = anchors

    def exact(anchors):
        return model.healthy + model.by_damage @ model.basis.terms(damage + np.r_[0, 0, 0, anchors])

    around = model.as_built(anchors, damage)
    assert around.expected(damage[None], nuisances) == pytest.approx(exact(anchors))
    assert around.by_nuisance[..., -1] == pytest.approx(
        (exact(anchors + 1e-6 * np.eye(3)[2]) - exact(anchors)) / 1e-6, abs=1e-4
    )
