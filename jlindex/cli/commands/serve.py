"""`jlindex serve`: serve an index over HTTP."""

import os
from pathlib import Path

import click

from jlindex.cli import options
from jlindex.cli.opening import open_options, refuse_sharded
from jlindex.cli.terminal import say
from jlindex.server import require_extra


@options.command
@click.argument("path", metavar="INDEX|FOLDER", type=options.PATH)
@click.option("--host", metavar="ADDRESS", default="127.0.0.1", help="To listen on [127.0.0.1].")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    metavar="N",
    help="0 picks a free one [8000].",
)
@click.option(
    "--workers",
    "worker_count",
    type=click.IntRange(1, 256),
    default=1,
    metavar="N",
    help="Processes that answer requests. More than one a core gains nothing [1].",
)
@click.option("--readonly", is_flag=True, help="Refuse writes.")
@click.option("--token-file", type=options.PATH, metavar="FILE", help="Holds the bearer token.")
@click.option("--access-log", is_flag=True, help="Print a line for each request.")
@options.serving
def serve(
    path: Path,
    host: str,
    port: int,
    worker_count: int,
    readonly: bool,
    token_file: Path | None,
    access_log: bool,
) -> None:
    """Serve an index, or a folder of indexes, over HTTP.

    It runs until Ctrl-C or SIGTERM. The indexes of a folder are under /indexes/NAME.
    To listen beyond this machine it needs a token, from --token-file or the environment variable
    JLINDEX_TOKEN. /openapi.json describes the routes.

    \b
    Example:
      jlindex serve images --port 8000 --readonly
    """
    require_extra()
    from jlindex.server import running, workers

    token = os.environ.get("JLINDEX_TOKEN")
    if token_file is not None:
        token = token_file.read_text("utf-8-sig", "replace").strip()
    refuse_sharded(path, readonly=readonly)
    opening = open_options() | {"readonly": readonly}
    server = running.Server(path=path, token=token, access_log=access_log, open_options=opening)
    with running.listening(host, port, has_token=token is not None) as listener:
        line = f"Serving {path}{', read-only,' if readonly else ''} at {running.url(listener)}"
        if worker_count == 1:
            server.run(listener, lambda: say(line))
        else:
            workers.run_workers(server, listener, worker_count, lambda: say(line))
