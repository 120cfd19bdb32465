"""`jlindex mcp`: let an assistant search an index."""

import os
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.cli import options
from jlindex.cli.opening import open_options, opened_any


@options.command
@click.argument("place", metavar="INDEX|URL")
@options.scheduler
@options.answering
def mcp(place: str) -> None:
    """Let an assistant search an index, by the Model Context Protocol.

    The assistant starts this command, and talks to it on standard input and output. It can change
    nothing. For the URL of a server, any token is in the environment variable JLINDEX_TOKEN.

    \b
    Example:
      jlindex mcp /path/to/notes

    \b
    In the assistant's configuration:
      {"mcpServers": {"notes": {"command": "jlindex", "args": ["mcp", "/path/to/notes"]}}}
    """
    from jlindex.integrations.mcp import create_server

    opening: Any
    if place.startswith(("http://", "https://")):
        options.only_with("an INDEX, not a URL", {"reranker": open_options().get("reranker")})
        opening = jlindex.connect(place, os.environ.get("JLINDEX_TOKEN"))
    else:
        opening = opened_any(Path(place))
    with opening as index:
        create_server(index).run()
