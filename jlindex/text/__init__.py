"""Texts as words: cutting them, weighting them, and marking those that a query matches."""
