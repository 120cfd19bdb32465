"""`jlindex serve`: serve an index over HTTP."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import click

from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import say
from jlindex.errors import import_extra


@options.command
@options.index
@click.option("--host", metavar="ADDRESS", default="127.0.0.1", help="To listen on [127.0.0.1].")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    metavar="N",
    help="0 picks a free one [8000].",
)
@click.option("--readonly", is_flag=True, help="Refuse writes.")
@click.option("--token-file", type=options.PATH, metavar="FILE", help="Holds the bearer token.")
@click.option("--access-log", is_flag=True, help="Print a line for each request.")
@options.writing
def serve(
    path: Path,
    host: str,
    port: int,
    readonly: bool,
    token_file: Path | None,
    access_log: bool,
    open_options: dict[str, Any],
) -> None:
    """Serve an index over HTTP, until Ctrl-C or SIGTERM.

    To listen beyond this machine it needs a token, from --token-file or the environment variable
    JLINDEX_TOKEN. /openapi.json describes the routes.

    \b
    Example:
      jlindex serve images --port 8000 --readonly
    """
    for module in ("fastapi", "uvicorn"):
        import_extra(module, "server")
    from jlindex.server import create_app, running

    token = os.environ.get("JLINDEX_TOKEN")
    if token_file is not None:
        token = token_file.read_text("utf-8-sig", "replace").strip()
    with opened(path, readonly=readonly, background=True, **open_options) as index:
        app = create_app(index, token=token)
        with running.listening(host, port, has_token=token is not None) as listener:
            line = f"Serving {path}{', read-only,' if readonly else ''} at {running.url(listener)}"
            running.run(app, listener, ready=lambda: say(line), access_log=access_log)
