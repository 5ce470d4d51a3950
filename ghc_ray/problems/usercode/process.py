"""Running a simulator's program once, and leaving none of its processes behind."""

import contextlib
import os
import signal
import subprocess
import tempfile
from typing import IO

import psutil

from ghc_ray.common import fork_safety
from ghc_ray.problems.usercode import reaper

_FROM_OUTSIDE = (1, 2, 9, 15)  # SIGHUP, SIGINT, SIGKILL and SIGTERM; a shell adds 128


class CommandError(RuntimeError):
    """The simulator failed, timed out or printed no cost."""


class Ended(CommandError):
    """The simulator got a signal that may have come from outside."""


def printed_by(
    name: str,
    arguments: list[str],
    folder: str,
    message: str,
    variables: dict[str, str],
    timeout: float | None,
    most: int,
) -> str:
    """Run the program with the message as its input, and return the last `most` bytes that it has printed."""
    # Files and not pipes, which a stray child could hold open for ever.
    with tempfile.TemporaryFile() as stdin, tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        stdin.write(message.encode())
        stdin.seek(0)
        with fork_safety.ours():
            reaper.start()
        environment = os.environ | variables
        process = subprocess.Popen(
            arguments, stdin=stdin, stdout=stdout, stderr=stderr, cwd=folder, env=environment, start_new_session=True
        )
        with reaper.watching(process.pid, folder):  # until its children have been ended too
            try:
                status = process.wait(timeout)
            except subprocess.TimeoutExpired:
                raise CommandError(f"{name} timed out after {timeout:g} s") from None
            finally:
                _end(process)
        if status:
            ending = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            kind = Ended if -status in _FROM_OUTSIDE or status - 128 in _FROM_OUTSIDE else CommandError
            raise kind(f"{name} {ending}: {_tail(stderr)}".removesuffix(": "))
        return _tail(stdout, most)


def _tail(output: IO[bytes], size: int = 1500) -> str:
    output.seek(max(0, output.seek(0, os.SEEK_END) - size))
    return output.read().decode("utf-8-sig", errors="replace").strip()


def _end(process: subprocess.Popen[bytes]) -> None:
    """End the process and all that it started, in its group or outside."""
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    child.kill()
        process.kill()
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
