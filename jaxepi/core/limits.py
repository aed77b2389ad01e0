"""How much jaxepi reads and computes before it refuses. All are well above what real work needs.

docs/limits.md lists them for users.
"""

import math
import sys
from contextlib import suppress
from pathlib import Path

from jaxepi.core.errors import InputError

MB = 2**20
GB = 2**30

FILE_BYTES = 4 * GB
UNPACKED_BYTES = 8 * GB
# Real tables pack 5 to 50 times, and long runs of zeros a few hundred; a bomb packs 1,000 times.
PACKING_RATIO = 500
PACKING_RATIO_FROM_BYTES = 64 * MB
WORKBOOK_UNPACKED_BYTES = 512 * MB
IN_MEMORY_BYTES = 512 * MB
LINE_BYTES = 4 * MB
COLUMNS = 20_000
KEPT_CELLS = 200_000_000
FILES = 5_000

YAML_BYTES = 2 * MB
YAML_NESTING = 50
YAML_VALUES = 1_000_000

MOST_DAYS = 100_000
MOST_SUBSTEPS = 100_000  # in a day
MOST_GROUPS = 100_000
MOST_STATE = 10_000_000  # numbers that a model carries from one day to the next
MOST_PATH_VALUES = 1_000_000_000  # runs × days × columns, held in memory
MOST_RUNS = 1_000_000_000  # of one sweep
MOST_PATH_ROWS = 10_000_000_000  # of a sweep that keeps its paths, on disk
MOST_AXIS_VALUES = 100_000_000  # of one grid axis or one sample, held in memory
MOST_CHUNKS = 1_000_000  # each is a file in a checkpoint
MOST_DRAWS = 1_000_000
MOST_DRAW_DAYS = 200_000_000
MOST_PARTICLES = 1_000_000
COMPILED_CACHE_BYTES = 500 * MB

NUMBER_BYTES, CSV_NUMBER_BYTES = 8, 19
_ALWAYS_FITS = 200 * MB
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def format_size(size: float) -> str:
    unit, name = (GB * 1024, "TB") if size >= 1000 * GB else (GB, "GB")
    unit, name = (unit, name) if size >= 1000 * MB else (MB, "MB")
    return f"{size / unit:.3g} {name}"


def too_large(source: object, what: str, limit: int) -> InputError:
    """The error for `what`, a part of `source`, being over a limit in bytes."""
    return InputError(
        f"{source}: {what} is over the limit of {format_size(limit)}. "
        "Check that it is the right file, or cut it down to the rows you need."
    )


def check_count(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a `count` of `what`, such as "runs in the sweep", that is over its limit."""
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}. {remedy}")


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work within the limits that this machine still cannot hold."""
    if needed > _ALWAYS_FITS and needed > (room := memory_room()):
        raise InputError(
            f"{what} would take about {format_size(needed)} of memory, and there is room for "
            f"{format_size(max(room, 0))}. {remedy}"
        )


def memory_room() -> float:
    """The bytes that this process could add, on its machine, in its container and under
    `ulimit -v`. What other programs hold is not counted, so the answer does not come and go."""
    import psutil

    held = psutil.Process().memory_info()
    total: float = psutil.virtual_memory().total + psutil.swap_memory().total
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    addresses = math.inf
    if sys.platform != "win32":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            addresses = cap
    return float(min(total - held.rss, addresses - held.vms))
