"""Searches whose filter is new each time, beside a numpy scan and the embedded databases."""
