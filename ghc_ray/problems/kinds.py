"""The built-in problems that `problem` can name."""

from pathlib import Path

from ghc_ray.errors import InputError, within
from ghc_ray.problems.kind import Kind
from ghc_ray.problems.qap.kind import Assignments
from ghc_ray.problems.qubo.kind import Cuts, Qubos
from ghc_ray.problems.rotor.kind import Rotors
from ghc_ray.problems.text import Glance
from ghc_ray.problems.tsp.kind import SubsetTours, Tours
from ghc_ray.settings.setting import Setting

# A file goes to the first that recognises it.
KINDS: dict[str, Kind] = {
    "tsp": Tours(),
    "maxcut": Cuts(),
    "qap": Assignments(),
    "qubo": Qubos(),
    "mtsp": SubsetTours(),
    "rotor": Rotors(),
}


def settings() -> dict[str, Setting]:
    return {name: setting for kind in KINDS.values() for name, setting in kind.settings.items()}


def kind_of(path: Path) -> str:
    """The name of the kind that a file is an instance of, by its content."""
    with within(path):
        file = Glance(path)
        for name in (name for name, kind in KINDS.items() if kind.recognises(file)):
            return name
        raise InputError("this is no TSPLIB, QAPLIB or Gset file, and no table of points")
