"""A user's deck, and a copy of it for each case. The deck itself is never changed."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from moorwatch.errors import InputError
from moorwatch.quantities import Array
from moorwatch_training.openfast.adjustments import note_other_mass, wide_enough_grid, without_narrow_qtfs
from moorwatch_training.openfast.input_text import InputText
from moorwatch_training.simulator.controller import Derating
from moorwatch_training.simulator.line_description import Segment
from moorwatch_training.simulator.moordyn.damaged import DamagedCopy
from moorwatch_training.simulator.moordyn.legs import read_mooring
from moorwatch_training.simulator.simulation import SETTLING_SECONDS, Case, Simulator
from moorwatch_training.simulator.wind import CLASS_C, Wind
from moorwatch_training.validation.measures import settled
from moorwatch_training.validation.reference import CHANNELS, MOTIONS, POWER

MAIN_FILE, WIND_INPUT, WIND_FILE = "case.fst", "wind.inp", "wind.bts"
CONTROLLER_FILE = "discon.in"
TORQUE_LIMITS = ("VS_RtTq", "VS_ArSatTq", "VS_MaxTq", "VS_RtPwr")
OUTPUT_STEP = 0.2
ANCHOR_SLACK = 1.0  # m
# By switch: the values that will do, and what they mean.
SWITCHES = {
    "CompElast": ((1, 2), "ElastoDyn"),
    "CompInflow": ((1,), "InflowWind"),
    "CompAero": ((2,), "AeroDyn"),
    "CompServo": ((1,), "ServoDyn"),
    "CompHydro": ((1,), "HydroDyn"),
    "CompMooring": ((3,), "MoorDyn"),
}

Settings = dict[str, object]


class Deck:
    def __init__(self, main: Path, turbsim: Path, simulator: Simulator) -> None:
        self._main, self._turbsim, self._simulator = InputText(main), InputText(turbsim), simulator
        for switch, (allowed, module) in SWITCHES.items():
            if self._main.number(switch) not in allowed:
                raise InputError(f"{main}: {switch} is {self._main.get(switch)}. Set it to {allowed[0]}, for {module}.")
        # The waves moved from HydroDyn to a file of their own in OpenFAST 4.
        self._sea = "SeaStFile" if self._main.has("SeaStFile") else "HydroFile"
        keys = ("EDFile", "InflowFile", "AeroFile", "ServoFile", "HydroFile", self._sea)
        self._parts = {key: InputText(self._main.named(key)) for key in keys}
        self._mooring = self._checked_mooring()
        hydro, platform = self._parts["HydroFile"], simulator.platform
        self._parts["HydroFile"] = hydro.changed(without_narrow_qtfs(hydro))
        self._turbsim = self._turbsim.changed(wide_enough_grid(self._turbsim, platform))
        note_other_mass(self._parts["EDFile"], platform)

    def _checked_mooring(self) -> DamagedCopy:
        path, platform = self._main.named("MooringFile"), self._simulator.platform
        mooring = read_mooring(path, platform.site.water_depth)
        mooring.log_notes()
        remedy = (
            f"not those of the platform {platform.name}, in that order. "
            "Give --platform a file with `moordyn` set to this one."
        )
        theirs, ours = [leg.anchor.place[:2] for leg in mooring.legs], [line.anchor for line in platform.lines]
        if len(ours) != len(theirs) or max(map(math.dist, ours, theirs)) > ANCHOR_SLACK:
            raise InputError(f"{path}: its anchors are {remedy}")
        segments = [sum(isinstance(part, Segment) for part in line.every_part) for line in platform.lines]
        if segments != [len(leg.everything) for leg in mooring.legs]:
            raise InputError(f"{path}: its segments are {remedy}")
        return DamagedCopy(mooring, platform.site.water_density)

    def files(
        self, case: Case, release: dict[str, float], seed: int, seconds: float, folder: Path
    ) -> dict[str, InputText]:
        """By name, what `folder` must hold. A case with waves or turbulence gets time to settle, which is not kept."""
        settling = SETTLING_SECONDS if seed else 0.0
        end, step = settling + seconds, self._main.number("DT")
        start = self._structure(case, release)
        changes: dict[str, Settings] = {
            "EDFile": start,
            "InflowFile": self._inflow(case),
            "AeroFile": {} if case.operating else {"Wake_Mod|WakeMod": 0} | self._steady_airfoils(),
            "ServoFile": _controller(case),
            "HydroFile": {},
            self._sea: _waves(case, seed, end),  # up to OpenFAST 3, the same file
        }
        names = {key: f"{key.removesuffix('File').lower()}.dat" for key in (*changes, "MooringFile")}
        files = {names[key]: self._parts[key].moved_to(folder).changed(changes[key]) for key in changes}
        files[names["EDFile"]] = files[names["EDFile"]].with_outputs(list(CHANNELS.values()))
        files[names["ServoFile"]] = files[names["ServoFile"]].with_outputs([POWER])
        if case.derating != Derating():
            files[CONTROLLER_FILE] = self._derated(case.derating, folder)
            files[names["ServoFile"]] = files[names["ServoFile"]].changed({"DLL_InFile": CONTROLLER_FILE})
        if any(case.current):
            files[names["HydroFile"]] = _with_current(files[names["HydroFile"]], complex(*case.current))
        damaged = self._mooring.text(case.lines, self._junctions(case, start), case.water_level)
        files[names["MooringFile"]] = InputText(self._main.named("MooringFile"), damaged).moved_to(folder)

        main: Settings = {"TMax": end, "TStart": settling, "OutFileFmt": 2, **names}
        main["DT_Out"] = step * max(1, round(OUTPUT_STEP / step))
        if case.wind.density != 1:
            main["AirDens"] = case.wind.density * self._simulator.platform.site.air_density
        if case.water_level:
            main["WtrDpth"] = self._main.number("WtrDpth") + case.water_level
        if not case.wind.speed:
            main |= {"CompInflow": 0, "CompAero": 0, "CompServo": 0}
        files[MAIN_FILE] = self._main.moved_to(folder).changed(main)
        if case.wind.speed and case.wind.turbulence:
            files[WIND_INPUT] = self._turbsim.moved_to(folder).changed(self._turbulence(case, seed, end))
        return files

    def _structure(self, case: Case, release: dict[str, float]) -> Settings:
        """Starting where our own simulator comes to rest spares OpenFAST a long swing.

        It starts level, since MoorDyn would lay its lines out to the wrong place, and a tilt settles soon.
        """
        start = dict.fromkeys(MOTIONS, 0.0) | release
        steady = replace(case, wind=replace(case.wind, turbulence=0.0), seas=())
        rest = settled({"time": self._simulator.time} | self._simulator.run(steady, np.random.default_rng(0)))
        rest |= dict.fromkeys(MOTIONS[3:], 0.0)
        values: Settings = {CHANNELS[name]: round((start if release else rest)[name], 3) for name in MOTIONS}
        values |= {f"BlPitch({blade})": round(rest["blade_pitch"], 2) for blade in (1, 2, 3)}
        return values | {
            "RotSpeed": round(rest["rotor_speed"], 3),
            "GenDOF": case.operating,
            "NacYaw": _signed(case.wind.direction + case.yaw_error),
        }

    def _junctions(self, case: Case, start: Settings) -> list[Array]:
        """A stiff line that starts far from its balance can make MoorDyn diverge."""
        place, angles = np.reshape([float(str(start[CHANNELS[name]])) for name in MOTIONS], (2, 3))
        turn, legs = Rotation.from_rotvec(angles, degrees=True), self._simulator.mooring.legs
        return [
            leg.junctions(place + turn.apply(leg.fairlead), state, case.water_level)
            for leg, state in zip(legs, case.lines, strict=True)
        ]

    def _derated(self, derating: Derating, folder: Path) -> InputText:
        """The settings of the controller, which must be ROSCO."""
        rosco = InputText(self._parts["ServoFile"].named("DLL_InFile"))
        values = {key: derating.torque_share * rosco.number(key) for key in TORQUE_LIMITS}
        least = max(rosco.number("PC_FinePit"), math.radians(derating.least_pitch))
        return rosco.moved_to(folder).changed(values | {"PC_FinePit": least, "PC_MinPit": least})

    def _inflow(self, case: Case) -> Settings:
        # InflowWind alone counts its angle clockwise.
        values: Settings = {"PropagationDir": _signed(-case.wind.direction)}
        if case.wind.turbulence:
            return values | {"WindType": 3, "FileName_BTS": WIND_FILE}
        hub = self._simulator.platform.rotor.hub_height
        return values | {"WindType": 1, "HWindSpeed": case.wind.speed, "RefHt": hub, "PLExp": case.wind.shear}

    def _steady_airfoils(self) -> Settings:
        return {"UA_Mod": 0} if self._parts["AeroFile"].has("UA_Mod") else {"AFAeroMod": 1}

    def _turbulence(self, case: Case, seed: int, seconds: float) -> Settings:
        values: Settings = {"RandSeed1": seed, "WrADFF": True, "AnalysisTime": seconds, "UsableTime": "ALL"}
        values |= {
            "TurbModel": "IECKAI",
            "IECturbc": _intensity(case.wind),
            "IEC_WindType": "NTM",
            "WindProfileType": "PL",
        }
        # Another coherence would change the rotor's loads, and the cases would not be of the class that they claim.
        values |= {f"{key}{axis}": "default" for key in ("SCMod", "InCDec") for axis in (1, 2, 3)}
        values |= {"CohExp": "default", "VFlowAng": 0, "HFlowAng": 0}
        hub = self._simulator.platform.rotor.hub_height
        return values | {"RefHt": hub, "URef": case.wind.speed, "PLExp": case.wind.shear}


def _controller(case: Case) -> Settings:
    values: Settings = {"YawNeut": _signed(case.wind.direction + case.yaw_error), "YCMode": 0}
    return values if case.operating else values | {"PCMode": 0, "VSContrl": 0, "GenTiStr": True, "TimGenOn": 99999.0}


def _intensity(wind: Wind) -> str | float:
    """TurbSim takes a class, or the per cent at this speed."""
    return "C" if wind.turbulence == CLASS_C else 100 * wind.turbulence * (0.75 + 5.6 / wind.speed)


def _with_current(hydro: InputText, current: complex) -> InputText:
    """As a steady load, from the deck's own quadratic drag."""
    push = abs(current) * current
    loads = np.array(hydro.block("AddBQuad", 6))[:, :2] @ [push.real, push.imag]
    if not loads.any():
        raise InputError(f"{hydro.path}: AddBQuad is 0, so a current would not push the hull. Give it the hull's drag.")
    return hydro.with_column("AddF0", (np.ravel(hydro.block("AddF0", 6)) + loads).tolist())


def _waves(case: Case, seed: int, seconds: float) -> Settings:
    if not case.seas:
        return {"WaveMod": 0, "CurrMod": 0}
    (sea,) = case.seas
    values: Settings = {"WaveMod": 2, "WaveTMax": seconds, "WaveHs": sea.hs, "WaveTp": sea.tp, "WavePkShp": "DEFAULT"}
    return values | {"WaveDir": _signed(sea.direction), "WaveDirMod": 0, "WaveSeed(1)": seed, "CurrMod": 0}


def _signed(degrees: float) -> float:
    """In (-180, 180], as OpenFAST demands."""
    return 180 - (180 - float(degrees)) % 360
