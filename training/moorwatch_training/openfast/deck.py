"""A user's deck, and a copy of it for each case. The deck itself is never changed."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from moorwatch.errors import InputError
from moorwatch_training.openfast.input_text import InputText
from moorwatch_training.simulator.controller import Derating
from moorwatch_training.simulator.moordyn import MoorDyn
from moorwatch_training.simulator.mooring import FULL_BIOFOULING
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
        keys = ("EDFile", "InflowFile", "AeroFile", "ServoFile", self._sea)
        self._parts = {key: InputText(self._main.named(key)) for key in keys}
        self._mooring = MoorDyn(self._main.named("MooringFile"))
        theirs = [line["anchor"] for line in self._mooring.as_platform_sections()["lines"]]
        ours = [line.anchor for line in simulator.platform.lines]
        if len(ours) != len(theirs) or max(map(math.dist, ours, theirs)) > ANCHOR_SLACK:
            raise InputError(
                f"{self._main.named('MooringFile')}: its anchors are not those of the platform "
                f"{simulator.platform.name}, in that order. Give --platform a file with `moordyn` set to this one."
            )

    def files(
        self, case: Case, release: dict[str, float], seed: int, seconds: float, folder: Path
    ) -> dict[str, InputText]:
        """By name, what `folder` must hold. A case with waves or turbulence gets time to settle, which is not kept."""
        settling = SETTLING_SECONDS if seed else 0.0
        end, step = settling + seconds, self._main.number("DT")
        changes = {
            "EDFile": self._structure(case, release),
            "InflowFile": self._inflow(case),
            "AeroFile": {} if case.operating else {"Wake_Mod|WakeMod": 0} | self._steady_airfoils(),
            "ServoFile": _controller(case),
            self._sea: _waves(case, seed, end),
        }
        names = {key: f"{key.removesuffix('File').lower()}.dat" for key in (*changes, "MooringFile")}
        files = {names[key]: self._parts[key].moved_to(folder).changed(changes[key]) for key in changes}
        files[names["EDFile"]] = files[names["EDFile"]].with_outputs(list(CHANNELS.values()))
        files[names["ServoFile"]] = files[names["ServoFile"]].with_outputs([POWER])
        if case.derating != Derating():
            files[CONTROLLER_FILE] = self._derated(case.derating, folder)
            files[names["ServoFile"]] = files[names["ServoFile"]].changed({"DLL_InFile": CONTROLLER_FILE})
        if any(case.current):
            name = names.setdefault("HydroFile", "hydro.dat")  # up to OpenFAST 3 it holds the waves too
            hydro = files.get(name) or InputText(self._main.named("HydroFile")).moved_to(folder)
            files[name] = _with_current(hydro, complex(*case.current))
        growths = [1 + FULL_BIOFOULING * line.biofouling for line in case.lines]
        shifts, lengths = [line.anchor_shift for line in case.lines], [line.extra_length for line in case.lines]
        damaged = self._mooring.damaged(growths, shifts, lengths, case.water_level)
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
        """Starting where our own simulator comes to rest spares OpenFAST a long swing."""
        start = dict.fromkeys(MOTIONS, 0.0) | release
        steady = replace(case, wind=replace(case.wind, turbulence=0.0), seas=())
        rest = settled({"time": self._simulator.time} | self._simulator.run(steady, np.random.default_rng(0)))
        values: Settings = {CHANNELS[name]: round((start if release else rest)[name], 3) for name in MOTIONS}
        values |= {f"BlPitch({blade})": round(rest["blade_pitch"], 2) for blade in (1, 2, 3)}
        return values | {
            "RotSpeed": round(rest["rotor_speed"], 3),
            "GenDOF": case.operating,
            "NacYaw": _signed(case.wind.direction + case.yaw_error),
        }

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
