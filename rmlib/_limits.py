"""The memory and the cores that this process may use, which in a container are not the machine's.

Linux sets such limits on control groups. Both versions of their files are read.
"""

import functools
import math
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")
_MEMORY_FILES = [  # the limit, the use, and how the names in memory.stat begin
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]
_CPU_FILES = [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]


def free_memory() -> float:
    """The bytes that are left to this process."""
    machine = psutil.virtual_memory()
    free = machine.available
    for group in _groups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # no such file, or "max" for no limit
                limit = int(_words(group / limit_file)[0])
                if limit < machine.total:
                    used = int(_words(group / use_file)[0]) - _reclaimable(group, prefix)
                    free = min(free, max(limit - used, 0))
    return free


@functools.cache
def allowed_cores(present: int) -> int:
    """How many of the cores that are `present` can be kept busy."""
    allowed = present
    for group in _groups("cpu"):
        for names in _CPU_FILES:
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in _words(group / name))
                if quota > 0:  # -1 is no limit
                    allowed = min(allowed, math.ceil(quota / period))
    return allowed


def _reclaimable(group: Path, prefix: str) -> int:
    """Cached files count as used, but give way when the memory is needed."""
    try:
        words = _words(group / "memory.stat")
    except OSError:
        return 0
    sizes = dict(zip(words[::2], words[1::2], strict=True))
    return sum(int(sizes.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))


@functools.cache
def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of those above it, whose limits hold too."""
    folders = []
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # version 2 names none
                top = _MOUNT / controller if controllers else _MOUNT
                group = Path(name.lstrip("/"))
                folders += [top / part for part in (group, *group.parents)]
    return [folder for folder in folders if folder.is_dir()]


def _words(file: Path) -> list[str]:
    return file.read_text(encoding="utf-8").split() or [""]
