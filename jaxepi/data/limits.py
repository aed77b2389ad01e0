"""How much jaxepi reads before it refuses. All are well above what real data need."""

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


def format_size(size: int) -> str:
    return f"{size / GB:.3g} GB" if size >= GB else f"{size / MB:.3g} MB"


def too_large(source: object, what: str, limit: int) -> InputError:
    """The error for `what`, a part of `source`, being over a limit in bytes."""
    return InputError(
        f"{source}: {what} is over the limit of {format_size(limit)}. "
        "Check that it is the right file, or cut it down to the rows you need."
    )
