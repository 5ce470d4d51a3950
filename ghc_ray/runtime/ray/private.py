"""Starting a private Ray, which listens on loopback only, contacts nothing, and leaves nothing behind.

A default Ray listens on every interface, probes a public DNS server for its own address, and asks
the cloud metadata services who hosts it. It has no supported switches for all of that, so this
module uses internals, and pyproject.toml bounds Ray's version.
"""

import contextlib
import logging
import os
import secrets
import signal
import site
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType

from ghc_ray.common.cores import usable_cores
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import RayNotStarted, cause
from ghc_ray.runtime.ray import guardian

STARTS = 2
_one_at_a_time = threading.RLock()  # a process can be the driver of one Ray only
_running = threading.Event()


def environment(home: Path) -> dict[str, str | None]:
    """Return the environment variables that keep Ray private. A value of None unsets the variable."""
    # Ray skips the metadata services when it finds this file, as on a cluster that it launched.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # else the new HOME hides `pip install --user`
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback, on Linux too
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled://none",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_AUTH_TOKEN_PATH": None,
        "RAY_ADDRESS": None,
        "RAY_task_oom_retries": "3",  # else for ever
        "RAY_API_SERVER_ADDRESS": None,
        "RAY_REDIS_ADDRESS": None,
    }


def users_home() -> dict[str, str]:
    """Return the environment that restores the user's HOME in workers, since a private Ray has a temporary one."""
    return {"HOME": os.path.expanduser("~")} if is_running() else {}


def is_running() -> bool:
    """Tell whether this process is the driver of a private Ray."""
    return _running.is_set()


def borrowed() -> ModuleType | None:
    """Return the `ray` module if the caller has already initialised Ray, and otherwise None."""
    ray = sys.modules.get("ray")
    return ray if ray is not None and ray.is_initialized() else None


@contextlib.contextmanager
def connected(workers: int | None) -> Iterator[ModuleType]:
    """Use the caller's Ray if there is one, or else start a private one for the length of the block."""
    with _one_at_a_time, contextlib.ExitStack() as stack:
        yield borrowed() or _start_or_retry(workers, stack)


def _start_or_retry(workers: int | None, stack: contextlib.ExitStack) -> ModuleType:
    """Start Ray, and try again if that fails.

    On a busy machine Ray's start can time out, with an exception of no particular class.
    """
    for _ in range(STARTS):
        with contextlib.ExitStack() as attempt:
            try:
                ray = _start(workers, attempt)
            except Exception as error:
                reason = cause(error).splitlines()[0]
            else:
                stack.enter_context(attempt.pop_all())
                _running.set()
                stack.callback(_running.clear)
                return ray
    raise RayNotStarted(f"Ray did not start in {STARTS} tries ({reason})")


def _start(workers: int | None, stack: contextlib.ExitStack) -> ModuleType:
    # Ray's sockets lie in this folder, and their paths must be short.
    parent = None if len(tempfile.gettempdir()) < 20 or not os.path.isdir("/tmp") else "/tmp"
    home = stack.enter_context(tempfile.TemporaryDirectory(prefix="ghc-", dir=parent, ignore_cleanup_errors=True))
    stack.enter_context(guardian.guarding(home))
    with unchanged_process(), contextlib.ExitStack() as starting:
        import ray
        from ray._private.utils import get_num_cpus

        stay_on_loopback(stack)
        keep_quiet(stack)
        keep_sigterm(starting)
        _without_services(starting)
        stack.callback(reread_authentication)
        assign(environment(Path(home)))
        reread_authentication()
        stack.callback(_stop, ray, home)
        ray.init(
            address="local",
            num_cpus=workers or max(1, min(usable_cores(), int(get_num_cpus(True)))),  # Ray knows a container's quota
            resources={"TPU": 0},
            include_dashboard=False,
            logging_level=logging.ERROR,
            log_to_driver=False,
            _temp_dir=home,
        )
    return ray


def _without_services(stack: contextlib.ExitStack) -> None:
    """Keep Ray from starting its autoscaler, its dashboard's head and its log monitor.

    They would have nothing to do, and take 2 s to start.
    """
    from ray._private.node import Node

    for start in ("start_monitor", "start_api_server", "start_log_monitor"):
        stack.callback(setattr, Node, start, getattr(Node, start))
        setattr(Node, start, lambda *arguments, **options: None)


def stay_on_loopback(stack: contextlib.ExitStack) -> None:
    """Keep Ray on the loopback interface, even if it was imported before the environment was set."""
    from ray._private import ray_constants

    for constant in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):  # read once, on import
        stack.callback(setattr, ray_constants, constant, getattr(ray_constants, constant))
        setattr(ray_constants, constant, False)


def keep_quiet(stack: contextlib.ExitStack) -> None:
    """Silence the dozens of lines that Ray prints for each lost node or worker. It has no switch for that."""
    from ray._private import worker

    stack.callback(setattr, worker, "print_to_stdstream", worker.print_to_stdstream)
    worker.print_to_stdstream = lambda *arguments, **options: None


def keep_sigterm(stack: contextlib.ExitStack) -> None:
    """Stop Ray from handling SIGTERM while it starts, which would end the command with a status of Ray's own."""
    from ray._private import utils

    stack.callback(setattr, utils, "set_sigterm_handler", utils.set_sigterm_handler)
    utils.set_sigterm_handler = lambda handler: None


def assign(variables: Mapping[str, str | None]) -> None:
    """Set these environment variables, and unset those whose value is None."""
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextlib.contextmanager
def unchanged_process() -> Iterator[None]:
    """Undo what Ray does to the environment, the signal handlers and the exception hook. Hide its tips."""
    variables, hook = dict(os.environ), sys.excepthook
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        assign(
            {
                name: variables.get(name)
                for name in {*variables, *os.environ}
                if os.environ.get(name) != variables.get(name)
            }
        )
        sys.excepthook = hook
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                if handler is not None:
                    signal.signal(number, handler)


def reread_authentication() -> None:
    """Make Ray read its token and its configuration from the environment again."""
    from ray._raylet import AuthenticationTokenLoader, Config

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def _stop(ray: ModuleType, home: str) -> None:
    """Shut Ray down, and kill what survives: workers busy in native code, and their simulators."""
    family = guardian.family(os.getpid(), home)
    if node := ray._private.worker._global_node:  # it holds nothing that is worth a second's wait
        kill = node.kill_all_processes
        node.kill_all_processes = lambda **options: kill(**options | {"allow_graceful": False})
    try:
        with unchanged_process(), waiting("stopping Ray"):
            ray.shutdown()
    finally:
        guardian.end(family)
