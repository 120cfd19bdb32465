"""The keyword index: postings files beside the database, which are a cache of its metadata.

Each file is a segment, which lists some rows by term. A commit that changes any words writes one
more, and merges it with the latest ones unless they are far larger. A row's words are those in the
last segment that has the row. The words of the last few rows may wait for a later commit, and each
process indexes those in memory.
"""
