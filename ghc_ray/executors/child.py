"""Work in a child process, which may crash on its own. Only Linux has them.

Where it is safe, the child is a copy of this process, and starts in milliseconds with all that is compiled. Otherwise
it is a fresh Python, which is sent the work as Ray's workers are, and takes a second or two.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from ghc_ray.common import fork_safety
from ghc_ray.errors import InputError, Reported, StudyWarning, cause
from ghc_ray.executors.executor import Crashed
from ghc_ray.problems.usercode.shipping import pack, unpack

T = TypeVar("T")
Work = Callable[[Any], object]

HAS_CHILDREN = fork_safety.IS_LINUX
_END_WITH_PARENT = 1  # PR_SET_PDEATHSIG
# It takes the work before the slow imports, so that the parent can go on to start the next child.
_FRESH_START = """
import sys
from multiprocessing.connection import Connection
pipe = Connection(int(sys.argv[1]))
sys.path[:], parent, packed = pipe.recv()
from ghc_ray.executors.child import serve_afresh
serve_afresh(packed, pipe, parent)
"""


class Child:
    """A Child is a process that answers each request with `work(request)`. What it prints is lost, as on Ray."""

    def __init__(self, work: Work) -> None:
        packed, parent = None if fork_safety.can_fork() else pack(work), os.getpid()
        with fork_safety.ours():
            self.pipe, theirs = multiprocessing.Pipe()
        with theirs:
            self._id: int | None = _spawn(theirs) if packed else fork_safety.fork()
            if not self._id:
                _serve(lambda: work, theirs, parent)
        if packed:
            self.send((sys.path, parent, packed))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(self, request: object) -> None:
        """Send a request to the child. If the child has died, `receive` reports that."""
        with contextlib.suppress(OSError):  # `receive` tells
            self.pipe.send(request)

    def has_answered(self, seconds: float) -> bool:
        """Wait up to so many seconds, and return whether the child has answered or crashed."""
        assert self._id
        return self.pipe.poll(seconds) or bool(os.waitid(os.P_PID, self._id, os.WEXITED | os.WNOHANG | os.WNOWAIT))

    def receive(self) -> Any:
        """Wait for the answer and return it. Raise the child's error, or Crashed if it has ended without one."""
        while not self.has_answered(0.2):
            pass
        try:
            answer, error = self.pipe.recv() if self.pipe.poll() else (None, Crashed())
        except (EOFError, OSError):
            raise Crashed from None
        if error:
            raise error
        return answer

    def close(self) -> None:
        """End it, and all that it started."""
        if self._id:
            for end in (os.kill, os.killpg):
                with contextlib.suppress(OSError):
                    end(self._id, signal.SIGKILL)
            with contextlib.suppress(ChildProcessError):
                os.waitpid(self._id, 0)
        self._id = None
        self.pipe.close()


def apart(function: Callable[[], T]) -> T:
    """Call the function in a child process, and return its result. Raise Crashed if the child dies."""
    with Child(lambda _: function()) as child:
        child.send(None)
        return child.receive()


def serve_afresh(packed: bytes, pipe: Connection, parent: int) -> NoReturn:
    def load() -> Work:
        try:
            return unpack(packed)
        except Exception as error:
            raise InputError(f"a new process cannot load the problem ({cause(error)}); run with workers = 0") from None

    os.set_inheritable(pipe.fileno(), False)
    fork_safety.trust_all_so_far()
    _serve(load, pipe, parent)


def _spawn(pipe: Connection) -> int:
    given = 3 + (pipe.fileno() == 3)  # on another descriptor it stays open in the new program
    nowhere = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_RDWR, 0) for stream in range(3)]
    actions = [(os.POSIX_SPAWN_DUP2, pipe.fileno(), given), *nowhere]
    arguments = [sys.executable, "-P", "-c", _FRESH_START, str(given)]
    return os.posix_spawn(sys.executable, arguments, os.environ, file_actions=actions, setpgroup=0)


def _serve(load: Callable[[], Work], pipe: Connection, parent: int) -> NoReturn:
    try:
        _detach()
        work = None
        while os.getppid() == parent:
            request = pipe.recv()
            try:
                work = work or load()
                pipe.send((work(request), None))
            except (InputError, StudyWarning, KeyboardInterrupt) as error:
                pipe.send((None, error))
            except Exception as error:
                pipe.send((None, Reported.of(error)))
    finally:
        os._exit(0)


def _detach() -> None:
    """Give a child its own signals, streams and random draws, and have it end with its parent."""
    ctypes.CDLL(None).prctl(_END_WITH_PARENT, signal.SIGKILL)
    with contextlib.suppress(PermissionError):  # a fresh one has a group of its own already
        os.setsid()  # so Ctrl-C reaches the parent alone
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with fork_safety.ours():
        nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    sys.stdout = sys.stderr = open(nowhere, "w", errors="replace")  # noqa: SIM115
    np.random.seed()  # Python's and Numba's generators do this by themselves
