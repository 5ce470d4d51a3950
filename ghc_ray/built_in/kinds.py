"""The built-in problems that `problem` can name."""

from pathlib import Path

from ghc_ray.built_in.kind import FromFile, Kind
from ghc_ray.built_in.qap.kind import Assignments
from ghc_ray.built_in.qubo.kind import Cuts, Qubos
from ghc_ray.built_in.rotor.kind import Rotors
from ghc_ray.built_in.tsp.kind import SubsetTours, Tours
from ghc_ray.errors import InputError, either, within
from ghc_ray.readers.glance import open_file
from ghc_ray.settings.setting import Setting

KINDS: dict[str, Kind] = {
    "tsp": Tours(),
    "maxcut": Cuts(),
    "qap": Assignments(),
    "qubo": Qubos(),
    "mtsp": SubsetTours(),
    "rotor": Rotors(),
}


def settings() -> dict[str, Setting]:
    """Return the settings that any of the kinds declare, by name."""
    return {name: setting for kind in KINDS.values() for name, setting in kind.settings.items()}


def kind_of(path: Path) -> str:
    """Return the name of the kind that a file has the most evidence for."""
    with within(path):
        file = open_file(path)
        evidence = {name: kind.recognises(file) for name, kind in KINDS.items()}
        candidates = [name for name, each in evidence.items() if each == max(evidence.values())]
        if not max(evidence.values()):
            readers = [name for name, kind in KINDS.items() if isinstance(kind, FromFile)]
            raise InputError(
                "this fits no known format: TSPLIB, points, a distance matrix, QAPLIB, Gset or a QUBO. "
                f"With --problem {either(readers)}, that reader says what it lacks."
            )
        if len(candidates) > 1:
            raise InputError(f"this could be {either(candidates)}; say which with --problem")
        return candidates[0]
