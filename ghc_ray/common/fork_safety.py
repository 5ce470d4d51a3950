"""Whether a copy of this process would work as the process does.

A copy has none of the other threads, so it waits for ever on any pool that was started before. It also shares every
socket, pipe and place in a file, so copies read one another's answers. A process is therefore copied only if all of its
threads and open files are known to be harmless: those of this package, and the few kinds that are named here.
"""

import contextlib
import os
import signal
import stat
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

IS_LINUX = sys.platform == "linux"
_ALLOCATORS_THREAD = "jemalloc_bg_thd"  # jemalloc, which Arrow uses, prepares itself for a fork


class _Thread(NamedTuple):
    id: int


class _OpenFile(NamedTuple):
    descriptor: int
    device: int
    inode: int


_Held = set[_Thread | _OpenFile]

_ours = _Held()
_before_blocks: dict[tuple[int, object], _Held] = {}  # what was held as each open block of `ours` began, by its thread


@contextlib.contextmanager
def ours() -> Iterator[None]:
    """Count the threads and files that are started or opened in this block as harmless. No cost may be called in it."""
    _before_blocks[block := (threading.get_ident(), object())] = _held()
    try:
        yield
    finally:
        _ours.update(_held() - _before_blocks.pop(block))


def trust_all_so_far() -> None:
    """Count all present threads and files as harmless. Call it only before any of a user's code has run."""
    _ours.update(_held())


def can_fork() -> bool:
    """Return whether this process holds only threads and files that are harmless to a forked copy."""
    if not (IS_LINUX and os.path.isdir("/proc/self/task")):
        return False
    _ours.intersection_update(_held())
    in_python = {_Thread(each.native_id or 0) for each in threading.enumerate()}
    unknown = _unknown()
    if any(isinstance(each, _OpenFile) or each in in_python for each in unknown):
        return False
    if unknown:  # a library that is ready for a fork, such as NumPy's OpenBLAS, ends its threads before one
        if not (child := fork()):
            os._exit(0)
        with contextlib.suppress(ChildProcessError):
            os.waitpid(child, 0)
    deadline = time.monotonic() + 0.05  # a thread that has ended may still be listed for a moment
    while (unknown := _unknown()) and time.monotonic() < deadline:
        time.sleep(0.005)
    return not unknown


def fork() -> int:
    """Call `os.fork` with signals put off, since Python drops a KeyboardInterrupt that strikes in a fork hook."""
    is_main, heard = threading.current_thread() is threading.main_thread(), list[int]()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {number: handler for number, handler in handlers.items() if is_main and callable(handler)}
    for number in handlers:
        signal.signal(number, lambda number, frame: heard.append(number))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Python warns of any other thread
            child = os.fork()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if heard and child:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        signal.raise_signal(heard[0])
        return fork()  # the handler has let this process go on
    return child


def _unknown() -> _Held:
    befores = [held for (thread, _), held in list(_before_blocks.items()) if thread == threading.get_ident()]
    return {each for each in (_held() - _ours).intersection(*befores) if not _is_harmless(each)}


def _held() -> _Held:
    held = _Held()
    with contextlib.suppress(FileNotFoundError):  # on other systems
        held.update(_Thread(int(name)) for name in os.listdir("/proc/self/task"))
        for descriptor in map(int, os.listdir("/proc/self/fd")):
            with contextlib.suppress(OSError):  # the listing's own is closed by now
                held.add(_OpenFile(descriptor, (status := os.fstat(descriptor)).st_dev, status.st_ino))
    return held


def _is_harmless(held: _Thread | _OpenFile) -> bool:
    try:
        if isinstance(held, _Thread):
            name = Path(f"/proc/self/task/{held.id}/comm").read_text(errors="replace").strip()
            return held.id == threading.get_native_id() or name == _ALLOCATORS_THREAD
        return held.descriptor <= 2 or _is_a_log(held.descriptor) or _is_inherited(held.descriptor)
    except OSError:
        return held not in _held()


def _is_a_log(descriptor: int) -> bool:
    """Tell whether the descriptor is a plain file that can only be written to."""
    can_be_read = os.lstat(f"/proc/self/fd/{descriptor}").st_mode & stat.S_IRUSR
    return stat.S_ISREG(os.fstat(descriptor).st_mode) and not can_be_read


def _is_inherited(descriptor: int) -> bool:
    """Tell whether the shell or the scheduler that started this process merely left the descriptor open."""
    return os.get_inheritable(descriptor) and os.path.samefile(descriptor, f"/proc/{os.getppid()}/fd/{descriptor}")
