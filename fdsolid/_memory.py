"""How much memory this process has needed."""

import re
import resource
from contextlib import suppress
from pathlib import Path


def peak_memory() -> int:
    """Bytes. Linux's `ru_maxrss` would count the process that started this one too."""
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes()):
            return 1024 * int(found[1])
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
