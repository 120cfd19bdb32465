"""Which rows pass a filter.

An *entry* says that a row has a value under a key (`entries`). SQLite's `postings` table holds the
entries of every top-level key. A key that filters use often is also held in memory, as a *column*
(`columns`). `matching` turns a filter into *lookups*, which either of the two can answer.
"""
