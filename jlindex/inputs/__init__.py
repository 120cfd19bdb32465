"""From whatever a caller passes as rows or queries to numbers, texts or pictures, in pieces."""
