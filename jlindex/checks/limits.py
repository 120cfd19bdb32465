"""The stated limits. Input past one is refused before any work."""

MAX_DENSE_WIDTH = 1 << 20
MAX_SPARSE_WIDTH = (1 << 31) - 1
MAX_DIM = 1 << 16
MAX_K = 1_000_000
MAX_DIVERSE_HITS = 1000  # choosing them costs in proportion to the square of this
MAX_QUERY_WORDS = 2000  # of a keyword search, which costs in proportion to them
MAX_KEYWORD_KEYS = 100
KEPT_TUNING_QUERIES = 1000  # of more, a sample is kept
MAX_ID_BYTES = 4096
MAX_METADATA_BYTES = 1 << 22
MAX_METADATA_DEPTH = 64
MAX_FILTER_DEPTH = 32
MAX_FILTER_CONDITIONS = 10_000
MAX_FILTER_VALUES = 1_000_000
MAX_FILTER_UNINDEXED_KEYS = 32  # each costs a reading of every row's JSON, the first time
# The square of a difference of two such values, summed over the widest dense row, fits float32.
MAX_MAGNITUDE = 1e15
