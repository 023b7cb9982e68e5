"""A process that ends a checked program and all that it started, even if we are killed.

It reads the program's process id, and waits for a further sign or for the end of its input.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path


def _end_session(leader: int) -> None:
    """Launchers such as `timeout` make groups of their own, which only Linux lets us find."""
    if sys.platform == "win32":
        os.system(f"taskkill /F /T /PID {leader}")
        return
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
    for process in (int(entry.name) for entry in Path("/proc").glob("[0-9]*")):
        with suppress(OSError):
            if os.getsid(process) == leader:
                os.killpg(os.getpgid(process), signal.SIGKILL)


if __name__ == "__main__":
    program, is_orphaned = int(input()), not sys.stdin.read(1)
    _end_session(program)
    if is_orphaned:
        shutil.rmtree(sys.argv[1])  # the run's temporary folder
