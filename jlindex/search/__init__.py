"""A query, and the steps of a search that are the same for one index and for shards."""
