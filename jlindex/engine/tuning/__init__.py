"""Measuring on the rows themselves: trial queries, the dim, and the effort for each recall."""
