"""A filter by a date or a time compares moments, however the stored text writes them."""

import datetime as dt
import operator

import numpy as np
import pytest

import jlindex

pytestmark = pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")

# As programs write them, each with its moment in UTC.
WRITTEN = {
    "2024-01-01 23:00:00": dt.datetime(2024, 1, 1, 23),
    "2024-01-01 08:00": dt.datetime(2024, 1, 1, 8),
    "2024-01-02T01:00:00+09:00": dt.datetime(2024, 1, 1, 16),
    "2024-01-01 11:00:00-05": dt.datetime(2024, 1, 1, 16),
    "2024-01-01T19:00:00.000Z": dt.datetime(2024, 1, 1, 19),
    "2024-01-01T19:00:00": dt.datetime(2024, 1, 1, 19),
    "2024-01-01 19:00:00.25 UTC": dt.datetime(2024, 1, 1, 19, 0, 0, 250_000),
    "2024-01-02 00:30:00 +0530": dt.datetime(2024, 1, 1, 19),
    "2023/12/31 9:05": dt.datetime(2023, 12, 31, 9, 5),
    "2024/1/10 0:00:01": dt.datetime(2024, 1, 10, 0, 0, 1),
}
COMPARISONS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$eq": operator.eq}


def test_the_times_of_a_csv_file_stay_as_written_and_compare_as_moments(tmp_path):
    lines = [f"{at},{text},{at}.5,1.5" for at, text in enumerate(WRITTEN)]
    (tmp_path / "a.csv").write_text("\n".join(["id,at,x0,x1", *lines]))
    with jlindex.create() as index:
        index.add(jlindex.read(tmp_path / "a.csv"))
        assert [record.metadata["at"] for record in index] == list(WRITTEN)
        for moment in set(WRITTEN.values()):
            in_tokyo = moment.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(hours=9)))
            for name, holds in COMPARISONS.items():
                expected = [at for at, each in enumerate(WRITTEN.values()) if holds(each, moment)]
                for given in (moment, in_tokyo, np.datetime64(moment)):
                    assert list(index.ids(where={"at": {name: given}})) == expected, (name, given)
        one_day = {"$gte": dt.date(2024, 1, 1), "$lt": dt.date(2024, 1, 2)}
        assert index.count({"at": one_day}) == 8
        assert list(index.ids(where={"at": "2024-01-01 08:00"})) == [1]  # text is still text
        index.update(0, {"at": ["2030/1/1", "2020.01.01"]})
        assert list(index.ids(where={"at": {"$in": [dt.date(2020, 1, 1), "x" * 200]}})) == [0]
        assert index.count({"at": one_day}) == 8  # in a list, each bound is met by an element


@pytest.mark.parametrize("text", ["01/02/2024", "Jan 2, 2024", "2024-02-30 10:00", 45293.5])
def test_a_value_that_is_no_sure_time_is_warned_of_while_a_row_has_it(text):
    where = {"a": {"at": {"$gte": dt.date(2024, 1, 1)}}}
    with jlindex.create() as index:
        index.add(np.eye(3), metadata=[{"a": {"at": each}} for each in ("2024-03-01", text, text)])
        for _ in range(2):
            with pytest.warns(jlindex.JLIndexWarning, match=f"such as {text!r}"):
                index.search([1, 0, 0], where=where)
        index.delete(1)
        index.update(2, {"a": {"at": "2023-01-01"}})
        assert list(index.ids(where=where)) == [0]
