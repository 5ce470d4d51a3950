"""What every Ray task and actor does first: take on the driver's setting, and fetch its models."""

import os
import pickle
import sys
from collections import OrderedDict
from typing import Any, NamedTuple

from ghc_ray.runtime import private
from ghc_ray.study.model import Model

MODELS_KEPT = 32

_models: OrderedDict[str, Model] = OrderedDict()  # by object reference


class Parcel(NamedTuple):
    """A model in the object store, with what it needs around it."""

    reference: Any
    environment: dict[str, str | None]
    folders: list[str]

    def open(self) -> Model:
        import ray

        private.assign(self.environment)
        sys.path[:0] = [folder for folder in self.folders if folder not in sys.path and os.path.isdir(folder)]
        key = self.reference.hex()
        if key not in _models:
            _models[key] = pickle.loads(ray.get(self.reference))
        _models.move_to_end(key)
        while len(_models) > MODELS_KEPT:
            _models.popitem(last=False)
        return _models[key]
