"""What a filter means, in as few lines as can be, and a strategy for filters."""

import operator

from hypothesis import strategies as st

ORDERINGS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}


def passes(metadata, where):
    return all(_clause(metadata, key, test) for key, test in where.items())


def _clause(metadata, key, test):
    if key == "$not":
        return not passes(metadata, test)
    if key in ("$and", "$or"):
        return (all if key == "$and" else any)(passes(metadata, part) for part in test)
    return _holds(_under([metadata], key), test)


def _under(values, key):
    """What these dicts, or lists of dicts, hold under the key."""
    items = [item for value in values for item in _items(value)]
    return [item[key] for item in items if isinstance(item, dict) and key in item]


def _items(value):
    return value if isinstance(value, list) else [value]


def _holds(values, test):
    tests = test if isinstance(test, dict) else {"$eq": test}
    return all(_compare(values, name, operand) for name, operand in tests.items())


def _compare(values, name, operand):
    if not name.startswith("$"):
        return _holds(_under(values, name), operand)
    if name == "$exists":
        return bool(values) == operand
    if name == "$not":
        return not _holds(values, operand)
    if name in ("$ne", "$nin"):
        return not _compare(values, "$eq" if name == "$ne" else "$in", operand)
    if name == "$in":
        return any(_compare(values, "$eq", each) for each in operand)
    return any(_matches(value, name, operand) for value in values)


def _matches(value, name, operand):
    if name == "$contains" and not isinstance(value, list):
        return isinstance(value, str) and isinstance(operand, str) and operand in value
    holds = ORDERINGS.get(name, operator.eq)
    return any(_kind(item) is _kind(operand) and holds(item, operand) for item in _items(value))


def _kind(value):
    return float if type(value) is int else type(value)


def filters(keys, scalars):
    ordered = scalars.filter(lambda value: type(value) in (int, float, str))
    comparisons = st.one_of(
        st.dictionaries(st.sampled_from(["$eq", "$ne", "$contains"]), scalars, min_size=1),
        st.dictionaries(st.sampled_from(list(ORDERINGS)), ordered, min_size=1, max_size=2),
        st.dictionaries(
            st.sampled_from(["$in", "$nin"]), st.lists(scalars, max_size=4), min_size=1
        ),
        st.fixed_dictionaries({"$exists": st.booleans()}),
    )
    tests = scalars | comparisons | st.fixed_dictionaries({"$not": comparisons})
    plain_keys = keys.filter(lambda key: not key.startswith("$"))
    nested = st.dictionaries(
        plain_keys, st.fixed_dictionaries({"a": tests}), min_size=1, max_size=1
    )
    return st.recursive(
        st.dictionaries(keys, tests, min_size=1, max_size=2) | nested,
        lambda inner: st.one_of(
            st.fixed_dictionaries({"$not": inner}),
            st.fixed_dictionaries({"$and": st.lists(inner, max_size=3)}),
            st.fixed_dictionaries({"$or": st.lists(inner, max_size=3)}),
        ),
        max_leaves=4,
    )
