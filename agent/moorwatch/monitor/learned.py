"""What a commissioning found out about a platform, for the person who asked for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from moorwatch.bundles.field_model import AS_BUILT
from moorwatch.bundles.manifest import Description
from moorwatch.condition.filter import DamageFilter
from moorwatch.diagnosis.right_platform import measured_periods, motions_of
from moorwatch.quantities import FULL_ANCHOR_SHIFT, WindowRecord

# By departure: the instrument, the value without which it is not there, and how its error is shown.
INSTRUMENTS = {
    "wind_speed": ("anemometer", "wind_speed", -100.0, "%"),
    "wind_direction": ("wind vane", "wind_from", 1.0, "deg"),
    "nacelle_heading": ("nacelle heading", "nacelle_heading", 1.0, "deg"),
}


@dataclass(frozen=True)
class Learned:
    errors: dict[str, tuple[float, float, str]] = field(default_factory=dict)  # by what is off: size, SD and unit
    periods: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)  # measured, and the model's

    def lines(self) -> Iterator[str]:
        if self.errors:
            yield f"\n{'reads high, or is longer, by':>38}  uncertainty (SD)"
            yield from (f"{name:<30}{size:>+8.1f}  {sd:.1f} {unit}" for name, (size, sd, unit) in self.errors.items())
        if self.periods:
            yield "\nnatural period  measured     model"
            for motion, pair in self.periods.items():
                yield f"{motion:<14}" + "".join(
                    f"{period:>8.1f} s" if period else f"{'unknown':>10}" for period in pair
                )


def learned_from(manifest: Description, windows: Sequence[WindowRecord], learned: DamageFilter) -> Learned:
    assert manifest.field
    errors = {}
    for departure, (instrument, value, factor, unit) in INSTRUMENTS.items():
        if any(value in window.values for window in windows):
            size, sd = learned.bias(departure)
            errors[instrument] = factor * size, abs(factor) * sd, unit
    for name in manifest.field.as_built if "surge" in manifest.channels else ():
        size, sd = learned.bias(f"{AS_BUILT}{name}")
        errors[f"{name.partition('_')[0]}, or its anchor nearer"] = (
            FULL_ANCHOR_SHIFT * size,
            FULL_ANCHOR_SHIFT * sd,
            "m",
        )
    measured = measured_periods(windows, manifest.channels)
    return Learned(
        errors, {name: (measured.get(name), manifest.periods.get(name)) for name in motions_of(manifest.channels)}
    )
