"""Encoding large Parquet files in an actor, so that the driver only passes bytes on."""

import threading
import time
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

from ghc_ray.results.storage.encoding import Draft, Encoded
from ghc_ray.results.storage.writer import FLUSHES_QUEUED
from ghc_ray.runtime.ray.nodes import Nodes
from ghc_ray.runtime.ray.worker import Helper, order

if TYPE_CHECKING:
    from ray import ObjectRef
    from ray.actor import ActorHandle

LARGE_BYTES, MANY_BATCHES = 4 * 2**20, 150  # from either on, a file is worth sending
PATIENCE = 20.0  # seconds for one file
FAULTS_TO_GIVE_UP = 3


class RayEncoder:
    """This has large Parquet files encoded by an actor.

    The driver keeps the rows, and encodes them itself if the actor fails or is late.
    """

    def __init__(self, ray: ModuleType, nodes: Nodes) -> None:
        self._ray, self._nodes, self._faults = ray, nodes, 0
        self._actor: ActorHandle | None = None

    def __call__(self, drafts: Sequence[Draft], hurry: threading.Event) -> Iterator[Encoded]:
        is_open = self._faults < FAULTS_TO_GIVE_UP and not hurry.is_set()
        calls = [self._send(draft) if is_open and _is_large(draft) else None for draft in drafts]
        for draft, call in zip(drafts, calls, strict=True):
            yield (call and self._receive(call, hurry)) or draft.encode()

    def close(self) -> None:
        """End the actor. The next large file starts another."""
        if self._actor:
            self._ray.kill(self._actor)
        self._actor = None

    def _send(self, draft: Draft) -> "ObjectRef":
        if self._actor is None:
            # It takes no core, since every core may be busy with a long task.
            options = {"num_cpus": 0, "max_concurrency": FLUSHES_QUEUED, **self._nodes.placement}
            self._actor = self._ray.remote(**options)(Helper).remote()
        return self._actor.call.remote(order(Draft.encode), draft)

    def _receive(self, call: "ObjectRef", hurry: threading.Event) -> Encoded | None:
        deadline = time.monotonic() + PATIENCE
        while self._actor and not hurry.is_set():
            try:
                if isinstance(answer := self._ray.get(call, timeout=0.2), Encoded):
                    return answer
            except self._ray.exceptions.GetTimeoutError:
                if time.monotonic() < deadline:
                    continue
            except self._ray.exceptions.RayError:
                pass
            self._faults += 1
            self.close()
        return None


def _is_large(draft: Draft) -> bool:
    return draft.size >= LARGE_BYTES or len(draft.new) >= MANY_BATCHES
