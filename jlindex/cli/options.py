"""Options that several commands share. A flag has the name of its Python argument."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import Field
from pathlib import Path
from typing import Any, get_args

import click

import jlindex
from jlindex.cli import values
from jlindex.cli.opening import open_options
from jlindex.readers import FORMATS
from jlindex.search.options import OPTIONS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path, readable=False)
_TRANSFORM_NAMES = "{transforms}"


class _Command(click.Command):
    """A command whose help sets the shared groups of options apart."""

    allow_extra_args = True  # so that `invoke` can say which flag is missing

    def invoke(self, ctx: click.Context) -> Any:
        if ctx.args:
            own = {flag for param in self.params for flag in param.opts}
            flags = [flag for flag in ("--id", "--vector", "--text") if flag in own]
            fault = (
                f"needs a flag before it, such as {_either(flags)}" if flags else "is not expected"
            )
            ctx.fail(f"{ctx.args[0]!r} {fault}.")
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                section = sections.setdefault(getattr(param, "section", "Options"), [])
                section.append((record[0], _help_of(param)))  # without click's [x>=1]
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


class _Grouped(click.Option):
    def __init__(self, *args: Any, section: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.section = section


def _help_of(option: click.Option) -> str:
    text = option.help or ""
    if _TRANSFORM_NAMES in text:  # they load numpy, so only a help that shows them looks them up
        return text.replace(_TRANSFORM_NAMES, _either(["auto", *jlindex.TRANSFORMS]))
    return text


def command(function: Callable[..., Any]) -> click.Command:
    return click.command(cls=_Command)(function)


def group(argument: str, section: str, flags: dict[str, dict[str, Any]]) -> Decorator:
    """Options that reach a command as one dict, which holds only those that were given."""
    names = [flag.split("/")[0][2:].replace("-", "_") for flag in flags]

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        decorated = _gathering(function, argument, names)
        for flag, details in reversed(flags.items()):
            unset = {} if details.get("multiple") else {"default": None}
            add = click.option(flag, cls=_Grouped, section=section, **unset, **details)
            decorated = add(decorated)
        return decorated

    return decorate


def _gathering(function: Callable[..., Any], argument: str, names: list[str]) -> Callable[..., Any]:
    @functools.wraps(function)
    def gathered(**given: Any) -> Any:
        taken = {name: value for name in names if (value := given.pop(name)) not in (None, ())}
        return function(**given, **{argument: taken})

    return gathered


def one_of(**given: Any) -> None:
    """Refuse unless exactly one of these options was given."""
    if sum(value is not None and value != () for value in given.values()) != 1:
        raise click.UsageError(f"Give exactly one of {_either(list(map(_as_flag, given)))}.")


def only_with(needed: str, given: dict[str, Any]) -> None:
    """Refuse any of these options, which are of no use without what is `needed`."""
    for name, value in given.items():
        if value is not None:
            raise click.UsageError(f"{_as_flag(name)} goes with {needed}.")


def _as_flag(name: str) -> str:
    return name if name.isupper() else f"--{name.replace('_', '-')}"


def _either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))


index = click.argument("path", metavar="INDEX", type=PATH)
files = click.argument("files", metavar="[FILE]...", nargs=-1, type=PATH)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
where = click.option(
    "--where",
    type=values.json_object,
    metavar="JSON",
    help="""Only rows whose metadata passes, as in '{"year": {"$gte": 2020}}'.""",
)
k = click.option("-k", type=int, metavar="N", default=10, help="Neighbours for each query [10].")
seed = click.option(
    "--seed", type=int, metavar="N", default=0, help="The seed of the random choices [0]."
)
id_type = click.option(
    "--id-type",
    type=click.Choice(["int", "text"]),
    help="Whether an id such as 7 is a number or text. By default, whichever the index holds.",
)


def searching(*names: str) -> Decorator:
    """The flags of these search options, or of all."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for name in reversed(names or OPTIONS):
            function = _search_flag(OPTIONS[name])(function)
        return function

    return decorate


def _search_flag(option: Field[Any]) -> Decorator:
    name, default, help = option.name, option.default, option.metadata["help"]
    kind: Any = (get_args(option.type) or [option.type])[0]  # without its `| None`
    flag = _as_flag(name)
    if kind is bool:
        opposite = f"/--no-{flag[2:].removeprefix('with-')}" if default else ""
        return click.option(flag + opposite, is_flag=True, default=default, help=help)
    if choices := get_args(kind):
        return click.option(flag, type=click.Choice(choices), default=default, help=help)
    type, metavar = {int: (int, "N"), float: (float, "X"), str: (values.unicode, "KEY")}[kind]
    help = help if default is None else f"{help[:-1]} [{default:g}]."
    return click.option(flag, type=type, metavar=metavar, default=default, help=help)


def ids(function: Callable[..., Any]) -> Callable[..., Any]:
    """These reach a command as `named`, which `inputs.named_ids` takes."""
    one = _takes_value("ID", "Repeat it for more rows.", multiple=True)
    many = _takes_value("FILE", "One id a line; - is standard input.", PATH)
    gathered = id_type(_gathering(function, "named", ["ids", "ids_file", "id_type"]))
    return click.option("--id", "ids", **one)(click.option("--ids-file", **many)(gathered))


def _takes_value(
    metavar: str, help: str, type: Any = values.unicode, **details: Any
) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type, **details}


_THREADS = {"--threads": _takes_value("N", "Use at most this many threads.", int)}
_TIMEOUT = {
    "--timeout": _takes_value("SECONDS", "How long to wait for another writer [60].", float)
}
_RERANKER = {
    "--reranker": _takes_value(
        "NAME",
        "A model that orders the best hits of a text: onnx:NAME_OR_FOLDER or "
        "sentence-transformers:NAME_OR_FOLDER.",
    )
}
_SCHEDULER = {
    "--scheduler": _takes_value(
        "ADDRESS", "The Dask scheduler for a sharded index. By default a local cluster is started."
    )
}


def _opening(flags: dict[str, dict[str, Any]]) -> Decorator:
    """Options that pass a command by, and reach whatever opens its index."""

    def keep(_: click.Context, option: click.Parameter, value: Any) -> None:
        if value is not None:
            open_options()[str(option.name)] = value

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for flag, details in reversed(flags.items()):
            function = click.option(flag, expose_value=False, callback=keep, **details)(function)
        return function

    return decorate


threads = _opening(_THREADS)
timeout = _opening(_TIMEOUT)
writing = _opening(_THREADS | _TIMEOUT)
answering = _opening(_RERANKER | _THREADS)
serving = _opening(_RERANKER | _THREADS | _TIMEOUT)
scheduler = _opening(_SCHEDULER)

settings = group(
    "settings",
    "Settings (what is left out is chosen by measuring)",
    {
        "--encoder": _takes_value(
            "NAME",
            "What turns texts or pictures into vectors: static (the meaning of text), pixels "
            "(the look of pictures), onnx:NAME_OR_FOLDER, sentence-transformers:NAME_OR_FOLDER or "
            "openai:MODEL.",
        ),
        "--keywords": _takes_value(
            "KEY,KEY",
            "The metadata keys whose words can be searched for; '' for none [an encoder's text].",
            values.keys,
        ),
        "--language": _takes_value(
            "NAME", "For the keywords' stems and stop words, such as german; or none [english]."
        ),
        "--metric": _takes_value(
            "NAME", "l2, cosine or ip [l2; cosine for text; an HDF5 file's own distance]."
        ),
        "--target-recall": _takes_value(
            "R", "The share of the true 10 nearest to find [0.95].", float
        ),
        "--transform": _takes_value("NAME", f"{_TRANSFORM_NAMES}."),
        "--dim": _takes_value("N", "The dimension after projection, or auto.", values.dim),
        "--eps": _takes_value(
            "E", "Choose the dim that keeps squared distances within 1 ± E.", float
        ),
        "--certify/--no-certify": {
            "help": "Check every pair against --eps; redraw until all hold."
        },
        "--backend": _takes_value("NAME", "auto, flat, ivf or hnsw."),
        "--seed": _takes_value("N", "The seed of the transform [0].", int),
        "--sparsity": _takes_value("N", "Entries in each column of the sparse transform.", int),
        "--keep-originals/--no-keep-originals": {
            "help": "Without the originals the index is smaller, and distances are estimates."
        },
        "--dtype": _takes_value(
            "NAME", "Of the stored originals: float32, float16 (rounded), uint8 or int8 [float32]."
        ),
    },
)

_READING = {
    "--format": _takes_value("NAME", f"{_either(list(FORMATS))}."),
    "--roles": _takes_value(
        "COLUMN=ROLE",
        "Take a column, or a pattern such as 'x*', as vector, id, metadata, text or ignored. "
        "Repeat it for more columns.",
        multiple=True,
        callback=values.roles,
    ),
    "--encoding": _takes_value("NAME", "Of a text file, such as utf-8 or cp1252."),
    "--delimiter": _takes_value("CHAR", "Of a CSV file: a character, or tab or space."),
    "--decimal": _takes_value("CHAR", "Of a CSV file: '.' or ','."),
    "--header": _takes_value("LINE", "The line of a CSV file's header, or 0 for none.", int),
    "--quotes/--no-quotes": {"help": "Whether quotes enclose cells of a CSV file, or are text."},
    "--key": _takes_value(
        "NAME", "The array, sheet or split that holds the rows, or their path in JSON."
    ),
    "--ids-file": _takes_value("FILE", "A side file with an id for each vector.", PATH),
    "--metadata-file": _takes_value("FILE", "A side file with metadata for each vector.", PATH),
    "--first-column": _takes_value("0|1", "The number of an svmlight file's first column.", int),
    "--input-dim": _takes_value("N", "How many columns a sparse file has.", int),
    "--phrases": {"is_flag": True, "help": "Encode text by pairs of words as well as words."},
    "--skip-bad": {"is_flag": True, "help": "Leave out bad rows, and count them."},
}
_PRUNE = {
    "--prune": {"is_flag": True, "help": "Remove the rows of documents or pictures that have gone."}
}
_SIDE_FILES = ("--ids-file", "--metadata-file")
_reading = functools.partial(group, "read_options", "Reading files (what is left out is guessed)")
# These reach a command as `read_options`, the keyword arguments of `jlindex.read`.
reading = _reading(_READING)
reading_to_add = _reading(_READING | _PRUNE)
reading_vectors = _reading({flag: _READING[flag] for flag in _READING if flag not in _SIDE_FILES})


def queries(function: Callable[..., Any]) -> Callable[..., Any]:
    file = click.option(
        "--queries", type=PATH, metavar="FILE", help="A query for each row; - is standard input."
    )
    limit = click.option(
        "--limit", type=click.IntRange(1), metavar="N", help="Only the first N of the --queries."
    )
    return file(limit(function))
