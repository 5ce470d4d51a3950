"""What every Ray task and actor does first: take on the driver's setting, and fetch its models."""

from collections import OrderedDict
from typing import Any, NamedTuple

from ghc_ray.problems.shipping import unpack
from ghc_ray.runtime import private
from ghc_ray.study.model import Model

MODELS_KEPT = 32

_models: OrderedDict[str, Model] = OrderedDict()  # by object reference


class Parcel(NamedTuple):
    """A model in the object store, with what it needs around it."""

    reference: Any
    environment: dict[str, str | None]

    def open(self) -> Model:
        import ray

        private.assign(self.environment)
        key = self.reference.hex()
        if key not in _models:
            _models[key] = unpack(ray.get(self.reference))
        _models.move_to_end(key)
        while len(_models) > MODELS_KEPT:
            _models.popitem(last=False)
        return _models[key]
