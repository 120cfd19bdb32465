"""What every model has to offer."""

from collections.abc import Sequence
from typing import Any, Protocol

TEXT = "text"
PICTURES = "pictures"


class Model(Protocol):
    takes: tuple[str, ...]
    """TEXT, PICTURES or both."""
    batch_size: int
    """How many items to give it at once: about a second's work, so that progress shows."""

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> Any:
        """One vector for each text, or for each Pillow image in RGB."""
