"""Simulates the small fleet that the demo replays: `python -m moorwatch_training.lifetime.demo_fleet`."""

import numpy as np

from moorwatch.bundles.bundle import load_bundle
from moorwatch.demo.fleet_recordings import FILE, RATE, STEPS, TURBINES, WEATHER, WINDOWS, DemoTurbine
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS
from moorwatch_training.networks.cases import Cases
from moorwatch_training.simulator.line_damage import Parting
from moorwatch_training.simulator.platform import DEFAULT_PLATFORM, load_platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.climate import draw_climate
from moorwatch_training.site.recordings import record

SEED = 0


def main() -> None:
    rng, simulator = np.random.default_rng(SEED), Simulator(load_platform(DEFAULT_PLATFORM))
    field = load_bundle("tilt-gnss").manifest.field
    assert field
    climate = draw_climate(WINDOWS[-1] + 1, field.cut_in, field.cut_out, rng)
    arrays = {"weather": np.column_stack([climate[name][WINDOWS] for name in WEATHER]).round(2)}
    for turbine in TURBINES:
        arrays |= _recorded(turbine, simulator, climate, rng)
    np.savez_compressed(FILE, allow_pickle=False, **arrays)


def _recorded(
    turbine: DemoTurbine, simulator: Simulator, climate: Cases, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    manifest = load_bundle("tilt-gnss").manifest
    assert manifest.field
    damage = np.zeros((len(WINDOWS), len(manifest.damage)))
    if turbine.damage:
        damage[turbine.damage.first :, manifest.damage.index(turbine.damage.name)] = turbine.damage.value
    partings = {(WINDOWS[-1], turbine.parting[0]): Parting(turbine.parting[1])} if turbine.parting else {}
    motions = [motion for _, motion in record(simulator, manifest.field, WINDOWS, damage, rng, climate, partings)]
    times = np.arange(0, WINDOW_SECONDS, 1 / RATE)
    arrays = {}
    for channel in turbine.channels:
        values = np.array([np.interp(times, simulator.time, motion[channel]) for motion in motions])
        counts = values / STEPS[CHANNEL_UNITS[channel]]
        arrays[f"{turbine.name}.{channel}"] = np.diff(counts.round(), prepend=0).astype(np.int16)
    return arrays


if __name__ == "__main__":
    main()
