"""Settings for a process that is ours alone: the command, or a worker. A user's own Python is left as it is."""

import ctypes
import gc
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for them


def tune_process() -> None:
    # Libraries make very many lasting objects as they load, and searching those for garbage slows a short run.
    gc.set_threshold(100_000)
    # Else glibc hands each freed array back to the system, and every page of the next one must be faulted in again.
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 2**24)
            mallopt(_TRIM_THRESHOLD, 2**25)
