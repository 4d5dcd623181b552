"""The limits of Linux's control groups, as containers, Slurm and systemd set them.

A process is bound by its own group and by each above it, in version 1, in version 2, or in both.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")  # of the file system

# Pairs of files for a limit and its usage. Above memory.high a process is not killed, but is heavily throttled.
_MEMORY = (
    ("memory.max", "memory.current"),
    ("memory.high", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def free_memory() -> float:
    """Bytes until the nearest limit. Cached files count as free, since the kernel drops them before it kills."""
    free = math.inf
    for folder in _folders("memory"):
        for limit_file, usage_file in _MEMORY:
            if limit := _numbers(folder / limit_file):
                used = sum(_numbers(folder / usage_file)) - _cached(folder)
                free = min(free, max(limit[0] - max(used, 0), 0))
    return free


def cores() -> float:
    """The smallest CPU quota, in cores."""
    quota_cores = math.inf
    for folder in _folders("cpu"):
        pair = _numbers(folder / "cpu.max") or [
            *_numbers(folder / "cpu.cfs_quota_us"),
            *_numbers(folder / "cpu.cfs_period_us"),
        ]
        if len(pair) == 2 and min(pair) > 0:
            quota_cores = min(quota_cores, pair[0] / pair[1])
    return quota_cores


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "replace").splitlines()
    except OSError:
        return []


def _numbers(path: Path) -> list[int]:
    """The integers in a file. Empty if the file is missing or says "max"."""
    try:
        return [int(word) for line in _lines(path) for word in line.split()]
    except ValueError:
        return []


def _cached(folder: Path) -> int:
    """The bytes of cached files. Version 1 includes child groups only in the keys that begin with `total_`."""
    figures = dict(line.split() for line in _lines(folder / "memory.stat") if len(line.split()) == 2)
    return sum(int(figures.get(f"total_{key}", figures.get(key, 0))) for key in ("inactive_file", "active_file"))


def _folders(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and of their visible ancestors."""
    for line in _lines(ROOT / "proc/self/cgroup") or ["0::/", f"1:{controller}:/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        top, mounted = _mount(controller if controllers else None)
        # In a container, the mount may begin at the process's own group, or at one above it.
        own = PurePosixPath(group)
        below = own.relative_to(mounted) if own.is_relative_to(mounted) and ".." not in own.parts else PurePosixPath()
        yield from (top / each for each in (below, *below.parents))


def _mount(controller: str | None) -> tuple[Path, str]:
    """Where a hierarchy is mounted, and the group at its root. In version 2, all controllers share one."""
    for line in _lines(ROOT / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind, options = system[0], system[-1].split(",")
        if (kind == "cgroup" and controller in options) if controller else kind == "cgroup2":
            group, place = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), each) for each in mount[3:5])
            return ROOT / place.lstrip("/"), group
    return ROOT / "sys/fs/cgroup" / (controller or ""), "/"
