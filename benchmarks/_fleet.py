"""Made-up reports of a fleet, as large as real `tilt-gnss` ones, and with digits as hard to compress."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from moorwatch.features.channel import FEATURE_NAMES
from moorwatch.messages.report import Report
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.shore.messages import Message
from moorwatch.times import iso, moment

NAMES = [f"line{line}_{kind}" for line in (1, 2, 3) for kind in ("biofouling", "anchor")]
KINDS = 251  # each report is parsed and compressed alone, so repeating them saves the collector nothing
WINDOW, IN_A_ROW = 1800, 20
ALARM = "line2_anchor"  # of every tenth turbine


def name_of(turbine: int) -> str:
    return f"T{turbine + 1:03}"


def messages(turbines: int, first_start: int, windows: range, alarms_from: int | None = None) -> Iterator[Message]:
    """Every turbine's report of one half hour, then the next: the order in which they really come."""
    forms = [_form(kind) for kind in range(KINDS)]
    names = [(name_of(turbine).encode(), f"moorwatch/{name_of(turbine)}/report") for turbine in range(turbines)]
    places = [(57 + 0.015 * (turbine // IN_A_ROW), 0.03 * (turbine % IN_A_ROW)) for turbine in range(turbines)]
    alarm = b'{"name":"%s","since":"%s"}' % (ALARM.encode(), iso(first_start + WINDOW * (alarms_from or 0)).encode())
    for window in windows:
        start, end = (iso(first_start + WINDOW * (window + later)).encode() for later in (0, 1))
        for turbine, (name, topic) in enumerate(names):
            alarmed = alarms_from is not None and window >= alarms_from and turbine % 10 == 9
            fields = name, window + 1, start, end, *places[turbine], alarm * alarmed
            yield Message.of(topic, forms[(window + 7 * turbine) % KINDS] % fields)


@cache
def _form(kind: int) -> bytes:
    rng = np.random.default_rng(kind)

    def estimates() -> dict[str, dict[str, float]]:
        fields = ("sd", "low", "mean", "high", "information")
        return {
            name: dict(zip(fields, [*np.sort(rng.uniform(0, 0.12, 4)), rng.random()], strict=True)) for name in NAMES
        }

    def rounded(values: np.ndarray) -> list:
        return values.round(7).tolist()

    def bounded(size: float) -> dict[str, float]:
        return dict(zip(("low", "value", "high"), size * np.sort(rng.random(3)), strict=True))

    lines = ("line1", "line2", "line3")
    fatigue = {"since": moment(1.61e9), "before": 0, "measured": rng.random(), "filled": rng.random() / 1e4}
    rejected = kind % 25 == 0
    copula = {
        "names": NAMES,
        "weight": rounded(rng.dirichlet([2, 2, 2], 6)),
        "location": rounded(rng.normal(0, 0.2, (6, 3))),
        "scale": rounded(rng.uniform(0.02, 0.3, (6, 3))),
        "correlation": np.asarray(np.corrcoef(rng.normal(size=(6, 10))))[np.tril_indices(6, -1)].round(9).tolist(),
    }
    weather = ("hs", "tp", "wind_speed", "wind_from", "wave_from")
    report = {
        "asset": "ASSET",
        "seq": -1,
        "window": {"start": moment(0), "end": moment(1), "samples": 18000, "coverage": 1},
        "status": "rejected" if rejected else "ok",
        "reasons": ["no_weather: no weather for this window: wind_speed unknown"] * rejected,
        "model": {"name": "tilt-gnss", "version": "0123456789ab"},
        "lines": {"line1": 270, "line2": 30, "line3": 150},
        "baseline": {"number": 1, "start": moment(1.6e9), "end": moment(1.61e9)},
        "metocean": dict(zip(weather, rng.random(5) * [6, 14, 25, 360, 360], strict=True)),
        "features": {name: dict(zip(FEATURE_NAMES, rng.random(5), strict=True)) for name in CHANNEL_UNITS},
        "slow_motion": {name: dict(zip("abc", rng.random(3), strict=True)) for name in ("tilt", "position")},
        "damage": None if rejected else estimates(),
        "copula": None if rejected else copula,
        "condition": estimates(),
        "trend": {
            name: dict(zip(("low", "rate", "high"), np.sort(rng.normal(0, 0.1, 3)), strict=True)) for name in NAMES
        },
        "site": {"heading": 90, "latitude": 11.5, "longitude": 12.5, "anchors": dict.fromkeys(lines, 837.6)},
        "expected": {name: {"mean": rng.random(), "sd": rng.random()} for name in CHANNEL_UNITS},
        "offset": {"centre": rng.random(2).tolist(), "reach": 30 * rng.random()},
        "tension": {
            line: {name: bounded(4000) for name in ("mean_kn", "max_kn", "range_kn")} | {"breaking_share": bounded(0.2)}
            for line in lines
        },
        "fatigue": {line: {"used": bounded(0.01), "years_left": bounded(900)} | fatigue for line in lines},
        "parting_watch": 1,
        "verdicts": {name: {"level": "unknown", "why": "too_little_evidence", "bound": rng.random()} for name in NAMES},
        "limits": {"threshold": 0.1, "limit": 0.5},
    }
    text = Report.model_validate(report).to_json().replace("ASSET", "%s").replace('"seq":-1', '"seq":%d')
    text = text.replace('11.5,"longitude":12.5', '%g,"longitude":%g').replace('"alarms":[]', '"alarms":[%s]')
    return text.replace(iso(0), "%s").replace(iso(1), "%s").encode()
