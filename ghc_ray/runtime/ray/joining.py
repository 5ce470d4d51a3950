"""Joining an existing cluster as a driver."""

import contextlib
import ipaddress
import json
import logging
import os
import socket
import urllib.parse
from collections.abc import Iterator
from types import ModuleType

from ghc_ray.common.package import ROOT
from ghc_ray.errors import InputError
from ghc_ray.runtime.ray import private

PATIENCE = 5  # seconds; Ray's own retries take minutes
WRONG_TOKEN = "the cluster refused the token; set RAY_AUTH_TOKEN, or RAY_AUTH_TOKEN_PATH, to the cluster's"


@contextlib.contextmanager
def joined(address: str) -> Iterator[ModuleType]:
    """Join the cluster at this address for the length of the block, and send the package to its workers."""
    if "://" in address:
        raise InputError(
            "run --address takes the head's host:port, or 'auto'; for a job server's URL use `ghc-ray submit`"
        )
    if private.borrowed():
        raise InputError("Ray is already initialised in this process; leave the address out to use it")
    in_job = "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ
    with contextlib.ExitStack() as stack:
        with private.unchanged_process():
            import ray

            if address != "auto":
                if reach(address):
                    private.stay_on_loopback(stack)
                _greet(address)
            private.keep_quiet(stack)
            private.keep_sigterm(stack)
            stack.callback(_leave, ray)
            # The package is on no index, so it goes with the study. A job has brought it already.
            environment = None if in_job else {"py_modules": [str(ROOT)], "excludes": ["__pycache__"]}
            try:
                ray.init(address, runtime_env=environment, logging_level=logging.ERROR, log_to_driver=False)
            except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
                raise InputError(f"{address}: {explained(error)}") from None
        yield ray


def reach(address: str) -> bool:
    """Check that something listens at the address, and return whether it is this machine's loopback."""
    try:
        parts = urllib.parse.urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    except ValueError:
        port = None
    if port is None or not parts.hostname or parts.username:
        raise InputError("the address must be host:port, or for a job server http://host:8265, with no password in it")
    try:
        with socket.create_connection((parts.hostname, port), PATIENCE) as connection:
            return ipaddress.ip_address(connection.getpeername()[0]).is_loopback
    except OSError as error:
        raise InputError(f"{address}: no cluster answers there ({error.strerror or error})") from None


def explained(error: Exception) -> str:
    """Describe an error from Ray in one line, never including a token, which Ray's messages may quote."""
    text = " ".join(str(error).split())
    if "Authentication" in type(error).__name__ or "token" in text.lower():
        return WRONG_TOKEN
    return text[:400]


def _greet(address: str) -> None:
    """Ask the head one quick question, which shows a wrong token or version at once."""
    from ray._common.usage.usage_constants import CLUSTER_METADATA_KEY
    from ray._private.utils import check_version_info
    from ray._raylet import GcsClient

    private.assign({"RAY_py_gcs_connect_timeout_s": str(PATIENCE)})
    private.reread_authentication()
    try:
        with _native_log_silenced():
            client = GcsClient(address=address)
        check_version_info(
            json.loads(client.internal_kv_get(CLUSTER_METADATA_KEY, "cluster", timeout=PATIENCE)), "this process"
        )
    except Exception as error:
        raise InputError(f"{address}: {explained(error)}") from None


@contextlib.contextmanager
def _native_log_silenced() -> Iterator[None]:
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _leave(ray: ModuleType) -> None:
    with private.unchanged_process():
        ray.shutdown()
