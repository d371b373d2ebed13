"""Picks the best bundle that a window's live channels allow, and measures the window for it."""

from dataclasses import dataclass

from moorwatch.diagnosis.bundle import Bundle
from moorwatch.field.family import Family
from moorwatch.monitor.motion import Measured, measure, status_of
from moorwatch.quantities import Reason, Window
from moorwatch.windows.quality import assess
from moorwatch.windows.spikes import without_spikes


@dataclass(frozen=True)
class Examination:
    bundle: Bundle
    measured: Measured
    reasons: list[Reason]

    @property
    def usable(self) -> bool:
        return status_of(self.reasons) != "rejected"


def examine(family: Family, window: Window, start: float) -> Examination:
    window, spikes = without_spikes(window)
    qualities = {name: assess(window, name, spikes.get(name, 0)) for name in family.chosen.manifest.channels}
    live = [channel for channel, quality in qualities.items() if status_of(quality.reasons) != "rejected"]
    bundle = family.best_for(live) or family.chosen
    manifest = bundle.manifest
    measured = measure(window, start, [qualities[channel] for channel in manifest.channels], manifest.features)
    reasons = list(measured.reasons)
    if bundle is not family.chosen:
        faults = [reason.text for channel in qualities if channel not in live for reason in qualities[channel].reasons]
        reasons.append(Reason("degraded", "fallback", f"judged by the model `{manifest.name}`. {' '.join(faults)}"))
    return Examination(bundle, measured, reasons)
