"""All that a build makes."""

from dataclasses import dataclass

from jlindex.engine.backends import Backend
from jlindex.engine.plan import Plan
from jlindex.engine.projection import Projection


@dataclass(frozen=True)
class Model:
    """With no back end, every search is exact. `warnings` are notes that a setting was not met."""

    plan: Plan
    projection: Projection
    backend: Backend | None
    warnings: tuple[str, ...] = ()
