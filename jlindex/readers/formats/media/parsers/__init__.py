"""A parser for each kind of document. Each gives a `Document`, to be cut into passages."""
