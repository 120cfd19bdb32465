"""Keyword, vector and hybrid search on tasks with known answers."""
