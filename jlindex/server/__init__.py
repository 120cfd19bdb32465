"""An index over HTTP. It needs the extra `server`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jlindex.errors import import_extra

if TYPE_CHECKING:
    from fastapi import FastAPI

    from jlindex import Searchable

__all__ = ["create_app"]


def create_app(index: Searchable, *, token: str | None = None) -> FastAPI:
    """The ASGI application for an open index, which stays the caller's to close.

    With a `token`, requests must bear it. Without one, they must be addressed to this machine.
    """
    require_extra()
    from jlindex.server.app import extensible
    from jlindex.server.catalog import OneIndex

    return extensible(OneIndex(index), token)


def require_extra() -> None:
    for module in ("fastapi", "uvicorn", "prometheus_client"):
        import_extra(module, "server")
