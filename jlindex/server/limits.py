"""The server's own limits. A request past one is refused before the work."""

MAX_BODY_BYTES = 1 << 24
BODY_SECONDS = 30.0
MAX_K = 10_000
MAX_QUERIES = 1_000
MAX_HITS = 100_000
"""Queries times k."""
MAX_ROWS = 10_000
MAX_VALUES = 1 << 23
"""Rows times the width of a dense index, where a small request could stand for a large table."""
MAX_PAIRS = 1_000_000
MAX_BINS = 1_000
MIN_TOKEN_LENGTH = 16
MAX_PARTS_BYTES = 1 << 35
"""A write in parts, which waits in a temporary file until it has all come."""
MAX_LINKS = 100_000_000
"""Rows times k, in a graph of neighbours."""
