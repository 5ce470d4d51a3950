"""The digest that release 0.1.0 gave to a model inside an installed package, which it took for a library.

It serves only to recognise the folders that such a model made then.
"""

import functools
import sys
import types
from collections.abc import Iterator

from ghc_ray.problems.usercode.fingerprint import Fingerprint, Walk
from ghc_ray.problems.usercode.own_code import MODEL_PREFIX, Sources, files_of, is_installed

MODELS_TRIED = 100  # that digest depended on how many model files the process had run before


def installed_fingerprints() -> Iterator[Fingerprint]:
    """Yield each digest function that release 0.1.0 may have used for such a model."""
    return (functools.partial(_fingerprint, f"{MODEL_PREFIX}{number}") for number in range(MODELS_TRIED))


def _fingerprint(module: str, value: object) -> str:
    return _AsLibrary(module).digest(value)


class _AsLibrary(Walk):
    def __init__(self, module: str) -> None:
        super().__init__()
        self._model = module

    def _parts(self, value: object) -> Iterator[object]:
        if isinstance(value, Sources):
            value = Sources({name: file for name, file in value.items() if not is_installed(str(file))})
        if isinstance(value, types.ModuleType) and any(map(is_installed, files_of(value))):
            return iter([value.__name__])
        return super()._parts(value)

    def _owned(self, name: str | None) -> bool:
        module = sys.modules.get(name or "builtins")  # a model's modules are not kept there
        return module is not None and not any(map(is_installed, files_of(module))) and super()._owned(name)

    def _name_in_library(self, value: object) -> tuple[str, str]:
        module, name = super()._name_in_library(value)
        return self._model if module.startswith(MODEL_PREFIX) else module, name
