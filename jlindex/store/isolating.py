"""Keeping a host program's SQLAlchemy listeners away from an index's database.

A listener on a class, such as `event.listen(Engine, "connect", ...)`, runs for every engine in the
process. It could turn off durability, begin transactions of its own, or run another database's SQL.
SQLAlchemy has no public way for one engine to opt out, so this module alone uses its private
attributes, and a test listens to every event that SQLAlchemy has.
"""

from typing import Any

import sqlalchemy as sa


def isolate(engine: sa.Engine) -> None:
    """From now on, only listeners on this very pool and dialect run."""
    engine._has_events = False
    _forget_class_listeners(engine.pool.dispatch)
    _forget_class_listeners(engine.dialect.dispatch)


def isolated_connection(engine: sa.Engine) -> sa.Connection:
    return sa.Connection(engine, _has_events=False)


def _forget_class_listeners(dispatch: Any) -> None:
    for event in dispatch._event_names:
        getattr(dispatch, event).for_modify(dispatch).parent_listeners = ()
