"""Size limits, checked before the memory is taken. docs/troubleshooting.md lists them for users."""

from .errors import LimitError

DEGREE = 100
NESTING = 100
FACTORS = 100
EXPANDED_TERMS = 100_000
TERM_PRODUCTS = 4_000_000
SAVED_TERMS = 1_000_000
CATEGORIES = 64
CANDIDATES = 1_000_000
MODEL_TERMS = 1_000
BASIS_SIZE = 20_000
SDP_VARIABLES = 5_000
SPARSE_SDP_VARIABLES = 50_000
SDP_BLOCK = 400
SDP_ENTRIES = 5_000_000


def require(size: int, limit: int, what: str, remedy: str) -> None:
    """Raise unless `size` is within `limit`. `what` holds {} where the size goes."""
    if size > limit:
        shown = f"{size:,}" if size < 10**18 else "more than 10^18"
        raise LimitError(f"{what.replace('{}', shown)}; the limit is {limit:,}. {remedy}")
