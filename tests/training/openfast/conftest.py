"""A deck in the layout of OpenFAST 5, from openfast-io's own writer. Its other figures are 0: it is only to be read."""

import shutil

import pytest
from openfast_io.FAST_reader import InputReader_OpenFAST
from openfast_io.FAST_writer import InputWriter_OpenFAST
from openfast_io.turbsim_util import TurbsimWriter

from reference_data import shared

LISTS = ("List", "FocalDistance", "Pos", "MirrorRotor", "LinTimes", "Nd", "WaveElev", "AFNames", "InCDec")


class Zero(int):
    """Serves where the writer expects a number, and where it expects a name."""

    def __radd__(self, other):
        return f"{other}unused" if isinstance(other, str) else other


class Section(dict):
    def __missing__(self, key):
        if key.endswith("files"):
            return ["unused"]
        return [0, 0] if any(word in key for word in LISTS) and not key.startswith("N") else Zero()

    __getattr__ = dict.__getitem__


@pytest.fixture(scope="session")
def deck(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my deck")
    writer = InputWriter_OpenFAST()
    writer.FAST_runDirectory, writer.FAST_namingOut = str(folder), "mine"
    switches = {"CompElast": 1, "CompInflow": 1, "CompAero": 2, "CompServo": 1, "CompHydro": 1, "CompMooring": 3}
    writer.fst_vt = {name: Section() for name in ("Fst", "ElastoDyn", "InflowWind", "ServoDyn", "SeaState")}
    writer.fst_vt["outlist"] = InputReader_OpenFAST().fst_vt["outlist"]
    writer.fst_vt["Fst"] |= switches | {"DT": 0.025, "NRotors": 1, "AeroFile": "aero.dat", "MooringFile": "moor.dat"}
    writer.fst_vt["Fst"] |= {"HydroFile": "hydro.dat"}
    writer.fst_vt["ElastoDyn"] |= {"TwrFile": "parts/tower.dat", "PtfmMass": 17.838e6}
    writer.fst_vt["ServoDyn"] |= {"PCMode": 5, "VSContrl": 5}
    for part in ("ElastoDyn", "InflowWind", "ServoDyn", "SeaState", "MainInput"):
        getattr(writer, f"write_{part}")()
    (folder / "parts").mkdir()
    (folder / "parts/tower.dat").write_text("a tower")
    for name, source in (("aero.dat", "AeroDyn15"), ("moor.dat", "MoorDyn"), ("hydro.dat", "HydroDyn")):
        shutil.copy(shared("reference", "platform", f"IEA-15-240-RWT-UMaineSemi_{source}.dat"), folder / name)
    TurbsimWriter(Section(NumGrid_Z=7)).execute(folder / "turbsim.inp")
    return folder
