"""Size limits of scans and recordings, set well above real use. `docs/scans.md` lists them."""

from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_FREQUENCIES

MAX_SCAN_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
# Each frequency may come with its negative.
MAX_SCAN_ROWS = 2 * MAX_FREQUENCIES
MAX_SCAN_CELLS = 2_000_000
MAX_CASES = 500
# Two parts of each element of the largest matrix, and some columns to spare.
MAX_COLUMNS = 2_100
MAX_RECORDING_CHANNELS = 500
MAX_VARIABLES = 5_000
MAX_RECORDING_SAMPLES = 2_000_000


def limit(count: int, most: int, what: str, place: str) -> None:
    if count > most:
        raise InputError(f"{place}: has more than {most} {what}, which is the limit", Code.TOO_LARGE)
