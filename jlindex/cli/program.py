"""How the program runs a command: every failure ends as one line on stderr and an exit status."""

import functools
import io
import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import click

from jlindex.cli.terminal import in_flags, printable, warn
from jlindex.errors import JLIndexError, JLIndexWarning

INTERRUPTED = 130


class Program(click.Group):
    """A group whose help lists its commands in sections."""

    def __init__(self, *, sections: Mapping[str, Sequence[click.Command]], **options: Any) -> None:
        options["commands"] = [command for each in sections.values() for command in each]
        settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
        super().__init__(context_settings=settings, **options)
        self._sections = sections

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        widest = max(map(len, self.commands))
        for title, commands in self._sections.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{each.name:{widest}}", each.get_short_help_str(80)) for each in commands]
                )

    def main(self, *args: Any, **options: Any) -> NoReturn:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page must not stop a listing
            sys.stdout.reconfigure(errors="backslashreplace")
        options["standalone_mode"] = False
        try:
            status: int | None = super().main(*args, **options)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            status = 0
        except click.UsageError as error:
            hint = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
            message = re.sub(r"\s*\n\s*", " ", error.format_message())
            _fail(message + "." * (message[-1:] not in ".?)") + hint, error.exit_code)
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except click.Abort:
            _fail("interrupted", INTERRUPTED)
        sys.exit(status or 0)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", JLIndexWarning)
            warn_once = functools.cache(warn)  # each batch of queries may bring the same warning
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            try:
                return super().invoke(ctx)
            except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
                raise
            except KeyboardInterrupt:
                raise click.Abort from None
            except Exception as error:
                if os.environ.get("JLINDEX_TRACEBACK"):
                    raise
                raise click.ClickException(_cause(error)) from error


def _cause(error: Exception) -> str:
    if isinstance(error, JLIndexError):
        return in_flags(str(error))
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory for this"
    return f"unexpected {type(error).__name__}: {error} (JLINDEX_TRACEBACK=1 shows where)"


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"jlindex: {printable(' '.join(message.splitlines()))}", err=True)
    sys.exit(status)
