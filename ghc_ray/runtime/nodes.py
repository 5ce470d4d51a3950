"""The nodes of a Ray, as the driver sees them: which can do the work, and which were lost."""

import contextlib
import importlib.util
import os
import shutil
import threading
from typing import Any

import psutil

from ghc_ray.errors import InputError, warn
from ghc_ray.runtime.worker import NodeFault

SILENT_SECONDS = 30  # without an answer from the head. At 60, Ray would end this process without a word.
_EXPECTED = 1  # Ray's reason for the end of a node that was shut down in order


class RayLost(OSError):
    def __init__(self, what: str) -> None:
        super().__init__(f"lost {what}; finished runs are stored, and the same command goes on from there")


class Nodes:
    def __init__(self, ray: Any) -> None:
        self._ray, self._own = ray, ray.get_runtime_context().get_node_id()
        self._faults: dict[str, NodeFault] = {}
        self.under_suspicion = True  # until a run fails for want of something that the driver lacks too
        self._listed: list[dict[str, Any]] = ray.nodes()
        self._alive = {node["NodeID"] for node in self._listed if node["Alive"]}
        self._silent, self._checked, self._closed = 0.0, self._listed, threading.Event()
        self._vital = _vital_processes(ray)
        self.cores = self._usable_cores()
        self._thread = threading.Thread(target=self._keep_listing, daemon=True)
        self._thread.start()

    @property
    def placement(self) -> dict[str, Any]:
        """Ray's options that keep a task or an actor off the faulty nodes."""
        return {"label_selector": {"ray.io/node-id": f"!in({','.join(self._faults)})"}} if self._faults else {}

    def blame(self, fault: NodeFault) -> None:
        if (fault.module or fault.file) and (fault.node == self._own or not _is_here(fault)):
            self.under_suspicion = False
        elif fault.node not in self._faults:
            self._faults[fault.node] = fault
            self.cores = self._usable_cores()
            warn(f"the node {fault.host} ({fault.node[:8]}) is left out, and its runs go elsewhere: {fault.reason}")

    def check(self, waited: float) -> None:
        """Call after each wait, with the seconds that it lasted at most."""
        for name in (name for name, process in self._vital.items() if not _is_running(process)):
            raise RayLost(f"Ray, whose {name} on this machine has ended")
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
                warn(f"lost {name}; the same command goes on, and does its runs again on the others")
        self._alive, self._checked, self.cores = alive, listed, self._usable_cores()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(1)

    def _usable_cores(self) -> int:
        cores = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in self._listed if node["Alive"]}
        usable = sum(count for node, count in cores.items() if node not in self._faults)
        for fault in (fault for node, fault in self._faults.items() if cores.get(node) and not usable):
            raise InputError(f"no node can run this study. On {fault.host}: {fault.reason}")
        return usable

    def _keep_listing(self) -> None:
        """In a thread, since the question blocks for good if the head is gone."""
        while not self._closed.wait(1) and all(map(_is_running, self._vital.values())):
            with contextlib.suppress(Exception):
                self._listed, self._silent = self._ray.nodes(), 0.0


def _vital_processes(ray: Any) -> dict[str, psutil.Process]:
    """Those on this machine without which Ray soon ends this process."""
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


def _is_here(fault: NodeFault) -> bool:
    if fault.file:
        return os.path.exists(fault.file) or bool(shutil.which(fault.file))
    try:
        return importlib.util.find_spec(fault.module or "") is not None
    except ValueError:
        return False
