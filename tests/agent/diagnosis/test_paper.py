import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.family import Family
from moorwatch.diagnosis.paper import PaperDiagnoser
from moorwatch.features.channel import FEATURE_NAMES
from moorwatch.quantities import Weather

WEATHER = Weather(hs=4.0, tp=12.0, wind_speed=14.0)


@pytest.fixture(scope="module")
def bundle():
    return load_bundle("paper")


def diagnose(bundle, features, weather):
    return PaperDiagnoser(Family((bundle,))).diagnose(bundle, 0.0, features, weather, None, False)


def summary(bundle, *window):
    """Of biofouling, and then of the anchor."""
    return diagnose(bundle, *window).posterior.summary(bundle.manifest.prior_variance)


def expected_features(bundle, weather=WEATHER, biofouling=0.3, operating=True):
    """What the bundle's own decoder expects."""
    values = vars(weather) | {"operating": operating, "line2_biofouling": biofouling, "line2_anchor": 0.3}
    answer = bundle.run("decoder", values)["features"][0]
    inputs = bundle.manifest.networks["encoder"].inputs
    return {
        "roll": {
            name: each.offset + each.scale * x for name, each, x in zip(FEATURE_NAMES, inputs, answer, strict=False)
        }
    }


def verdict(result):
    rejected = any(reason.status == "rejected" for reason in result.reasons)
    assert (result.posterior is None) == rejected
    return [f"{reason.status} {reason.code}" for reason in result.reasons]


def test_the_estimate_follows_the_damage(bundle):
    light, heavy = (summary(bundle, expected_features(bundle, biofouling=level), WEATHER) for level in (0, 1))
    assert light.mean[0] < 0.45 and heavy.mean[0] > 0.55
    assert light.low[0] == 0 and heavy.high[0] == 1
    assert light.information == pytest.approx(1 - 12 * light.sd**2)  # against the uniform prior of the ELBO


@pytest.mark.parametrize(
    ("change", "reasons"),
    [
        ({"hs": None, "tp": None, "wind_speed": None}, ["rejected no_weather"]),
        ({"tp": None}, ["rejected no_weather"]),
        ({"wind_speed": math.nan}, ["rejected no_weather"]),
        ({"hs": 2.0}, []),
        ({"hs": 1.6}, ["degraded weather_out_of_range"]),
        ({"hs": 1.55}, ["rejected weather_out_of_range"]),
        ({"hs": 18.0}, ["degraded weather_out_of_range"]),
        ({"hs": 18.1}, ["rejected weather_out_of_range"]),
        ({"tp": 17.9}, ["degraded weather_out_of_range"]),
        ({"tp": 0.0}, ["rejected weather_out_of_range"]),
        ({"wind_speed": 35.0}, ["degraded weather_out_of_range"]),
        ({"wind_speed": 37.0}, ["rejected weather_out_of_range"]),
        ({"hs": 12.0, "tp": 4.0}, ["rejected weather_out_of_range"]),  # each in range, but steeper than breaking
        ({"wind_from": 275.0, "wave_from": 242.0, "operating": True}, []),
        ({"wind_from": -90.0}, []),
        ({"wind_from": 260.0}, ["degraded wind_direction"]),
        ({"wind_from": 90.0}, ["rejected wind_direction"]),
        ({"wave_from": 310.0}, ["degraded wave_direction"]),
        ({"wave_from": 0.0}, ["rejected wave_direction"]),
        ({"operating": False}, ["rejected operating_mismatch"]),
        ({"wind_speed": 24.0, "operating": False}, []),
        ({"wind_speed": 26.5, "operating": True}, []),
        ({"wind_speed": 2.9, "operating": True}, []),
        ({"wind_speed": 21.0, "operating": False}, ["degraded operating_mismatch"]),
        ({"wind_speed": 31.0, "operating": True}, ["rejected operating_mismatch"]),
        ({"wind_speed": 24.8}, ["degraded operating_unknown"]),
        ({"wind_speed": 3.1}, ["degraded operating_unknown"]),
        ({"wind_speed": 23.0}, []),
    ],
)
def test_weather_decides_the_status(bundle, change, reasons):
    assert verdict(diagnose(bundle, expected_features(bundle), replace(WEATHER, **change))) == reasons


def test_the_reason_gives_the_value_and_the_range(bundle):
    (reason,) = diagnose(bundle, expected_features(bundle), replace(WEATHER, hs=1.7)).reasons
    assert reason.text == "hs is 1.7 m, and the model was trained on 2 to 15 m"


@pytest.mark.parametrize(("true_wind", "measured", "operating"), [(25.3, 24.2, False), (24.7, 25.9, True)])
def test_the_logged_state_overrules_a_wind_speed_across_cut_out(bundle, true_wind, measured, operating):
    weather = replace(WEATHER, wind_speed=true_wind)
    features = expected_features(bundle, weather, 0.5, operating)

    def estimate(**change):
        return summary(bundle, features, replace(weather, **change)).mean[0]

    assert estimate(wind_speed=measured, operating=operating) == pytest.approx(estimate(), abs=0.03)
    assert abs(estimate(wind_speed=measured) - estimate()) > 0.1


@pytest.mark.parametrize("name", FEATURE_NAMES)
@pytest.mark.parametrize(("beyond", "status"), [(0.01, None), (0.05, "degraded"), (0.2, "rejected"), (1e6, "rejected")])
def test_features_outside_the_training_range(bundle, name, beyond, status):
    trained = bundle.manifest.ranges[f"roll.{name}"]
    excess = beyond * (trained.high - trained.low)
    for value in (trained.low - excess, trained.high + excess):
        result = diagnose(bundle, {"roll": expected_features(bundle)["roll"] | {name: value}}, WEATHER)
        assert verdict(result) == ([f"{status} feature_out_of_range"] if status else [])


@pytest.mark.parametrize("value", [None, math.nan, math.inf])
def test_a_missing_feature_rejects(bundle, value):
    result = diagnose(bundle, {"roll": expected_features(bundle)["roll"] | {"f1": value}}, WEATHER)
    assert verdict(result) == ["rejected no_features"]
    assert "roll.f1" in result.reasons[0].text


def test_every_cause_is_listed(bundle):
    assert verdict(diagnose(bundle, {"pitch": {"mean": 1.0}}, Weather())) == [
        "rejected no_weather",
        "rejected no_features",
    ]


anything = st.none() | st.floats() | st.floats(0, 30)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.fixed_dictionaries({}, optional=dict.fromkeys(["hs", "tp", "wind_speed", "wind_from"], anything)), st.booleans()
)
def test_any_weather_gives_a_reason_or_a_finite_posterior(bundle, change, operating):
    result = diagnose(bundle, expected_features(bundle), replace(WEATHER, operating=operating, **change))
    verdict(result)
    if result.posterior is not None:
        said = result.posterior.summary(bundle.manifest.prior_variance)
        assert ((said.low >= 0) & (said.low < said.mean) & (said.mean < said.high) & (said.high <= 1)).all()
