"""MoorDyn files of our own for VolturnUS-S, and the released platform file with each in place of its chains."""

import re

import numpy as np

from moorwatch_training.simulator.mooring import Mooring
from moorwatch_training.simulator.platform import load_platform
from release import PLATFORM_FILE

TYPES = """--- LINE TYPES ---
TypeName Diam Mass/m EA BA/-zeta EI Cd Ca CdAx CaAx
(name) (m) (kg/m) (N) (N-s/-) (N-m^2) (-) (-) (-) (-)
chain 0.333 685 3.27e9 -1 0 2.0 0.82 0.4 0.27
light 0.25 390 1.7e9 -1 0 2.0 0.82 0.4 0.27
wire 0.16 95 1.75e9 -1 0 1.0 1.0 0 0
rope 0.19 39 2.5e8|4e8 4e11|1e7 0 1.2 1.0 0 0
"""
# The anchor's radius, its line's parts from there up, and a bridle's branch. A pair of numbers is a mass and a volume.
DESIGNS = {
    "taut": (600, [("light", 30), ("rope", 508), ("light", 30)], None),
    "clumps": (837.6, [("chain", 480), (4e4, 5), ("chain", 60), (4e4, 5), ("chain", 310)], None),
    "buoys": (837.6, [("chain", 600), ("wire", 100), (1e4, 50), ("wire", 120)], None),
    "bridles": (837.6, [("chain", 800)], ("light", 52, 12)),
}
DAMAGE = {
    "taut": "creep = 2\nsoftening = 30",
    "clumps": "clump = 100\ncorrosion = 10",
    "buoys": "buoy = 100",
    "bridles": "corrosion = 10",
}


def moordyn_text(radius, parts, bridle=None, depths=(200, 200, 200)):
    points, lines = [], []

    def point(kind, place, mass=0, volume=0):
        points.append([kind, place.real, place.imag, depth_of(kind), mass, volume])
        return len(points)

    for bearing, depth in zip((180, 60, -60), depths, strict=True):
        way, done = np.exp(1j * np.radians(bearing)), 0
        total = sum(length for kind, length in parts if isinstance(kind, str)) + (bridle[1] if bridle else 0)

        def depth_of(kind, depth=depth):
            return {"Fixed": -depth, "Coupled": -14}.get(kind, -depth + (depth - 14) * (done / total) ** 3)  # noqa: B023

        lower = point("Fixed", radius * way)
        for kind, size in parts:
            if not isinstance(kind, str):
                points[-1][-2:] = kind, size
                continue
            done += size
            upper = point("Coupled" if done == total else "Free", (radius - (radius - 58) * done / total) * way)
            lines.append((kind, lower, upper, size))
            lower = upper
        for side in (-1, 1) if bridle else ():
            lines.append((bridle[0], lower, point("Coupled", (58 + 1j * side * bridle[2]) * way), bridle[1]))
    return "\n".join(
        [
            f"A mooring for tests\n{TYPES}--- POINTS ---\nID Attachment X Y Z Mass Volume CdA Ca\n(#) (-) (m) (m) (m)",
            *(f"{n} {kind} {x:.3f} {y:.3f} {z:.3f} {m} {v} 0 0" for n, (kind, x, y, z, m, v) in enumerate(points, 1)),
            "--- LINES ---\nID LineType AttachA AttachB UnstrLen NumSegs Outputs\n(#) (name) (#) (#) (m) (-) (-)",
            *(f"{n} {kind} {a} {b} {length} 10 -" for n, (kind, a, b, length) in enumerate(lines, 1)),
            f"--- OPTIONS ---\n{max(depths)} WtrDpth\n--- need this line ---\n",
        ]
    )


def platform_file(folder, moordyn, damage="", ballasted=True):
    (folder / "lines.dat").write_text(moordyn)
    text = PLATFORM_FILE.read_text()
    text = 'moordyn = "lines.dat"\n' + re.sub(r"(?s)\[line_types.*(?=\[corrections)", "", text)
    path = folder / "mine.toml"
    path.write_text(text + f"\n[damage]\n{damage}\n" * bool(damage))
    if ballasted:
        hanging = sum(leg.at_rest.vertical for leg in Mooring(load_platform(path)).legs) / 9.81
        path.write_text(path.read_text().replace("mass = 17.838e6", f"mass = {17.838e6 + 620e3 - hanging:.0f}"))
    return path


def design_file(folder, name):
    return platform_file(folder, moordyn_text(*DESIGNS[name]), DAMAGE[name])
