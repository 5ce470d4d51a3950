"""The entry points of every Ray task and actor.

Importing this needs only the standard library. So a node that lacks a package can say so, and its runs go elsewhere.
"""

import contextlib
import os
import pickle
import re
import socket
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from ghc_ray.errors import cause

if TYPE_CHECKING:
    from ray import ObjectRef

    from ghc_ray.study.model import Model

Placement = dict[str, object]  # Ray's options that say where a task or an actor may run
MODELS_KEPT = 32

# How a run fails when its node lacks a package, a library, a file or a program.
_SIGNS = re.compile(r"No module named|ImportError|FileNotFoundError|PermissionError|No such file|with status 12[67]")
_models: "OrderedDict[str, Model]" = OrderedDict()  # by object reference


class NodeFault(NamedTuple):
    """This says why a node cannot do its work. It is returned in place of a result."""

    node: str  # Ray's id
    host: str
    reason: str
    sign: str | None = None  # if a run failed: the words in its error that suggest, but do not prove, a node's fault


class Unfit(Exception):
    """Raised when this node cannot do the work. Its NodeFault is then returned to the driver."""


class Parcel(NamedTuple):
    """A parcel refers to a model in Ray's object store, and has the environment variables to set in the worker."""

    reference: "ObjectRef"
    environment: dict[str, str]
    code: "ObjectRef | None" = None  # machine code that the driver has ready
    cleared: frozenset[str] = frozenset()  # error signs seen on every node, so the runs are at fault

    def open(self) -> "Model":
        """Load the model from Ray's object store, once per worker."""
        import ray

        os.environ.update(self.environment)
        key = self.reference.hex()
        if key not in _models:
            content, code = ray.get(self.reference), ray.get(self.code) if self.code else {}
            with _blaming_the_node():
                from ghc_ray.jit.cache import take_over
                from ghc_ray.problems.usercode.shipping import unpack

                take_over(code)
                _models[key] = unpack(content)
        _models.move_to_end(key)
        while len(_models) > MODELS_KEPT:
            _models.popitem(last=False)
        return _models[key]

    def check(self, errors: Iterable[str]) -> None:
        """Raise if one of these failures may be this node's fault."""
        for error in errors:
            if (sign := _SIGNS.search(error)) and sign[0] not in self.cleared:
                raise Unfit(_fault(error)._replace(sign=sign[0]))


def order(function: object, *arguments: object) -> bytes:
    """Pickle a call for `carry_out`, so that Ray itself need not import what the call refers to."""
    return pickle.dumps((function, arguments), protocol=5)


def carry_out(packed: bytes, parcels: object) -> Any:
    """Run a call packed by `order`, as `function(parcels, *arguments)`. Return its result, or a NodeFault."""
    try:
        with _blaming_the_node():
            function, arguments = pickle.loads(packed)
        return function(parcels, *arguments)
    except Unfit as unfit:
        return unfit.args[0]


class Helper:
    """A Ray actor that runs any call. Unlike a task's worker beyond the cores, its process stays."""

    def call(self, packed: bytes, argument: object) -> object:
        """Call a packed function on this argument, in the actor's process."""
        return carry_out(packed, argument)


class PopulationActor:
    """The Ray actor that holds an OHC population, one run at a time. If it dies, the driver has its checkpoint."""

    def begin(self, packed: bytes, parcel: Parcel, workers: int, placement: Placement) -> object:
        """Load the run and take it to its first checkpoint, or return the fault of a node that cannot load it."""
        self._run = carry_out(packed, parcel)
        return self._run if isinstance(self._run, NodeFault) else self.go_on(workers, placement)

    def go_on(self, workers: int, placement: Placement) -> object:
        """Take the run to its next checkpoint or to its end."""
        try:
            return self._run.go_on(workers, placement)
        except Unfit as unfit:
            return unfit.args[0]


@contextlib.contextmanager
def _blaming_the_node() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise Unfit(_fault(cause(error))) from None


def _fault(reason: str) -> NodeFault:
    import ray

    return NodeFault(ray.get_runtime_context().get_node_id(), socket.gethostname(), " ".join(reason.split())[:300])
