"""Tracking a cluster's nodes from the driver: which can do the work, and which were lost."""

import contextlib
import threading
from collections.abc import Hashable
from types import ModuleType
from typing import Any

import psutil

from ghc_ray.errors import InputError, warn
from ghc_ray.runtime.ray.worker import NodeFault, Placement

SILENT_SECONDS = 30  # without an answer from the head. At 60, Ray would end this process without a word.
_EXPECTED = 1  # Ray's reason for the end of a node that was shut down in order


class RayLost(OSError):
    """Ray, the cluster's head or this command's own node is gone, so the study cannot go on in this command."""

    def __init__(self, what: str) -> None:
        super().__init__(f"lost {what}; finished runs are stored, and the same command goes on from there")


class Nodes:
    """This follows a cluster's nodes, counts their usable cores, and remembers which of them cannot run the study."""

    def __init__(self, ray: ModuleType) -> None:
        self._ray, self._own = ray, ray.get_runtime_context().get_node_id()
        self._faults: dict[str, NodeFault] = {}
        self._suspects: dict[str, Hashable] = {}  # faulty nodes not yet confirmed, each with the work that failed on it
        self.cleared: frozenset[str] = frozenset()
        self._listed: list[dict[str, Any]] = ray.nodes()
        self._alive = {node["NodeID"] for node in self._listed if node["Alive"]}
        self._silent, self._checked, self._closed = 0.0, self._listed, threading.Event()
        self._vital = _vital_processes(ray)
        self.cores = self._usable_cores()
        self._thread = threading.Thread(target=self._keep_listing, daemon=True)
        self._thread.start()

    @property
    def placement(self) -> Placement:
        """Ray's options that keep a task or an actor off the faulty nodes."""
        return {"label_selector": {"ray.io/node-id": f"!in({','.join(self._faults)})"}} if self._faults else {}

    @property
    def count(self) -> int:
        """The number of nodes that have cores."""
        return len(self._sizes)

    @property
    def largest(self) -> int:
        """The most cores of one node."""
        return max(self._sizes, default=0)

    @property
    def _sizes(self) -> list[int]:
        return [cores for node in self._listed if node["Alive"] and (cores := int(node["Resources"].get("CPU", 0)))]

    def blame(self, fault: NodeFault, work: Hashable) -> None:
        """Exclude a faulty node. If the fault was a failed run, it stays out only if that work passes elsewhere."""
        if fault.node in self._faults or fault.sign in self.cleared:
            return
        self._faults[fault.node] = fault
        if fault.sign:
            self._suspects[fault.node] = work
        if self._suspects and not self._count_cores():  # it fails everywhere
            self.cleared |= {self._faults.pop(node).sign or "" for node in self._suspects}
            self._suspects.clear()
        self.cores = self._usable_cores()
        if not fault.sign:
            _name(fault)

    def confirm(self, work: Hashable) -> None:
        """Note that this work ran without a node fault, which confirms the fault of the nodes where it failed."""
        for node in [node for node, telling in self._suspects.items() if telling == work]:
            del self._suspects[node]
            _name(self._faults[node])

    def check(self, waited: float) -> None:
        """Warn of lost nodes, and raise if Ray itself is lost. Call after each wait, with its longest duration."""
        if waited or not self._thread.is_alive():
            self.check_ray()
        self._silent += waited
        if self._silent > SILENT_SECONDS:
            raise RayLost(f"the cluster's head, which has not answered for {SILENT_SECONDS} s")
        if (listed := self._listed) is self._checked:
            return
        alive = {node["NodeID"] for node in listed if node["Alive"]}
        for node in (node for node in listed if node["NodeID"] in self._alive - alive):
            name = f"the node {node['NodeManagerHostname']} ({node['NodeID'][:8]})"
            if node["NodeID"] == self._own:
                raise RayLost(f"{name}, which this command runs on")
            if node.get("DeathReason") != _EXPECTED:
                warn(f"lost {name}; the same command goes on with the others")
        self._alive, self._checked, self.cores = alive, listed, self._usable_cores()

    def check_ray(self) -> None:
        """Raise if Ray has ended on this machine. Looking takes too long to do it for every result."""
        for name in (name for name, process in self._vital.items() if not _is_running(process)):
            raise RayLost(f"Ray, whose {name} on this machine has ended")

    def close(self) -> None:
        """Stop following the nodes."""
        self._closed.set()
        self._thread.join(1)

    def _count_cores(self, *, faulty: bool = False) -> int:
        nodes = (node for node in self._listed if node["Alive"] and (node["NodeID"] in self._faults) == faulty)
        return sum(int(node["Resources"].get("CPU", 0)) for node in nodes)

    def _usable_cores(self) -> int:
        if not (cores := self._count_cores()) and self._count_cores(faulty=True):
            fault = list(self._faults.values())[-1]
            raise InputError(f"no node can run this study. On {fault.host}: {fault.reason}")
        return cores

    def _keep_listing(self) -> None:
        """Refresh the list of nodes every second. This needs a thread, as the call hangs if the head is gone."""
        while not self._closed.wait(1) and all(map(_is_running, self._vital.values())):
            with contextlib.suppress(Exception):
                self._listed, self._silent = self._ray.nodes(), 0.0


def _vital_processes(ray: ModuleType) -> dict[str, psutil.Process]:
    """Find Ray's raylet and GCS server on this machine. If either dies, Ray soon ends this process."""
    if (node := ray._private.worker._global_node) is None:  # a caller's connection through Ray Client
        return {}
    marks = {
        "raylet": f"--raylet_socket_name={node.raylet_socket_name}",
        "gcs_server": f"--session-name={node.session_name}",
    }
    found = {}
    for process in psutil.process_iter(["name"]):
        with contextlib.suppress(psutil.Error):
            if process.info["name"] in marks and marks[process.info["name"]] in process.cmdline():
                found[process.info["name"]] = process
    return found


def _is_running(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _name(fault: NodeFault) -> None:
    warn(f"the node {fault.host} ({fault.node[:8]}) is left out, and its runs go elsewhere: {fault.reason}")
