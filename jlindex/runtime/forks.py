"""Whether this process was forked from one that may have started OpenMP's threads.

Those threads do not survive a fork, and a parallel region would wait for them for ever. `jlindex`
imports this first, so it also notices a fork that comes before FAISS is first needed.
"""

import os
import sys
from pathlib import Path

_FLAGS_FIELD = 6  # in /proc/self/stat, counted from after the program's name
_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC


def _was_forked_with_faiss_loaded() -> bool:
    try:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        return "faiss" in sys.modules and bool(int(fields[_FLAGS_FIELD]) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


_OWN_PROCESS = None if _was_forked_with_faiss_loaded() else os.getpid()


def is_forked() -> bool:
    return os.getpid() != _OWN_PROCESS
