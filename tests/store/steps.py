"""The steps of a write, at any one of which a test can make something happen."""

import os
from contextlib import contextmanager

import pytest
from sqlalchemy.engine.default import DefaultDialect

from jlindex.store.files import Appender


@contextmanager
def watching(on_step):
    """Call `on_step(name)` before each change to a file, halfway through each append, and before
    each SQL statement that is not a query. It is also called just after a commit."""

    def before(function):
        def watched(*arguments, **options):
            on_step(function.__name__)
            return function(*arguments, **options)

        return watched

    def append(appender, data, whole=Appender.append):
        data = bytes(memoryview(data))
        whole(appender, data[: len(data) // 2])
        on_step("append")
        whole(appender, data[len(data) // 2 :])

    def executing(function):
        def watched(dialect, cursor, statement, *rest):
            migrating = statement.startswith("PRAGMA user_version =")
            if migrating or not (
                statement.startswith(("SELECT", "PRAGMA")) or statement == "BEGIN"
            ):
                on_step(statement.split()[0])
            function(dialect, cursor, statement, *rest)
            if statement == "COMMIT":
                on_step("committed")

        return watched

    with pytest.MonkeyPatch.context() as patch:
        for name in ("fsync", "unlink", "truncate", "rename", "replace"):
            patch.setattr(os, name, before(getattr(os, name)))
        for name in ("do_execute", "do_executemany"):
            patch.setattr(DefaultDialect, name, executing(getattr(DefaultDialect, name)))
        patch.setattr(Appender, "append", append)
        yield


def at_step(step, act):
    """Call `act()` at the step with this number, or at the first with this name."""
    seen = []

    def on_step(name):
        due = step == len(seen) or (step == name and name not in seen)
        seen.append(name)
        if due:
            act()

    return watching(on_step)
