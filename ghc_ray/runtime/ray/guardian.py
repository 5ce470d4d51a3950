"""A small process that clears up after a private Ray, even if its driver is killed outright.

It runs as a script, and imports nothing of this package, so that it starts at once.
"""

import contextlib
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator

import psutil


@contextlib.contextmanager
def guarding(folder: str) -> Iterator[None]:
    """Kill the Ray that was started in `folder`, and delete the folder, when this block or this process ends."""
    arguments = [sys.executable, "-P", __file__, str(psutil.Process().pid)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True) as child:
        assert child.stdin is not None
        child.stdin.write(folder.encode(errors="surrogateescape") + b"\n")
        child.stdin.flush()
        yield


def family(driver: int, folder: str) -> set[psutil.Process]:
    """Find a private Ray's processes: the driver's children that name the folder, and their descendants."""
    found = set()
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(driver).children():
            with contextlib.suppress(psutil.Error):
                if any(folder in argument for argument in child.cmdline()):
                    found |= {child, *child.children(recursive=True)}
    return found


def end(processes: Iterable[psutil.Process]) -> None:
    """Kill these processes and their descendants."""
    for process in processes:
        with contextlib.suppress(psutil.Error):  # psutil refuses a process id that has been reused
            for member in [*process.children(recursive=True), process]:
                with contextlib.suppress(psutil.Error):
                    member.kill()


def _watch(driver: int) -> None:
    folder = sys.stdin.buffer.readline().decode(errors="surrogateescape").rstrip("\n")
    if not folder:
        return
    known: set[psutil.Process] = set()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Windows, Ctrl-C reaches every process of the console
    until_closed = threading.Thread(target=sys.stdin.buffer.read)
    until_closed.start()
    # Orphans cannot be traced to the driver afterwards, so the list is kept while it lives.
    while until_closed.is_alive():
        known = {process for process in known if process.is_running()} | family(driver, folder)
        until_closed.join(0.5)
    end(known | family(driver, folder))  # some may have started since the last look
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
