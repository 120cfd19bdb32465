"""The public interface is a promise. `python -m tests.test_interface` prints it as it is now."""

import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import click
import pytest

import jlindex
from jlindex.analysis import Pair
from jlindex.cli import main as program
from jlindex.client.remote import RemoteIndex
from jlindex.integrations import llama_index
from jlindex.integrations.dask import ShardedIndex, connect
from jlindex.integrations.langchain import JLVectorStore
from jlindex.integrations.sklearn import JLNeighbors, JLProjection
from jlindex.readers.dataset import Skipped
from jlindex.readers.formats.hdf5 import GroundTruth
from jlindex.readers.reader import Column
from jlindex.server import create_app

# Users meet these, but need not name them.
RETURNED = (Column, GroundTruth, Pair, RemoteIndex, Skipped)
# Their other members serve the library itself.
ONLY = {
    jlindex.Transform: ("apply", "ratio_quantile", "ratio_density", "nbytes", "options"),
    JLProjection: ("__init__", "fit", "transform"),
    llama_index.JLVectorStore: ("__init__", "index", "close"),
    JLNeighbors: ("__init__", "fit", "transform"),
}


def call_lines(name, function):
    """One line for the function and one for each parameter, so that an addition changes none."""
    yield f"{name}()"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        bare = parameter.replace(annotation=parameter.empty)
        positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        yield f"{name}({place if positional else '*'}: {bare})"


def python_lines(name, thing):
    if inspect.isfunction(thing):
        yield from call_lines(name, thing)
    elif not inspect.isclass(thing):
        yield from (f"{name}[{key!r}]" for key in thing)
    elif issubclass(thing, Exception):
        yield f"{name}({', '.join(base.__name__ for base in thing.__bases__)})"
    else:
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{each.name}" for each in dataclasses.fields(thing))
        members = ONLY.get(thing) or [each for each in vars(thing) if not each.startswith("_")]
        for member in [*members, *["__init__"] * (thing is JLVectorStore)]:
            value = getattr(thing, member)
            if inspect.isroutine(value):
                yield from call_lines(f"{name}.{member}", value)
            else:
                yield f"{name}.{member}"


def command_lines():
    context = click.Context(program)
    for verb in program.list_commands(context):
        for each in program.get_command(context, verb).params:
            default = each.default if isinstance(each.default, int | float | str) else None
            yield from (f"jlindex {verb} {flag}" for flag in each.opts + each.secondary_opts)
            if default:
                yield f"jlindex {verb} {each.opts[0]} = {default}"


def route_lines():
    with jlindex.create(None) as index:
        description = create_app(index).openapi()
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            start = f"{method.upper()} {path}"
            yield start
            yield from (f"{start} ?{each['name']}" for each in route.get("parameters", ()))
            for arrow, part in (
                ("<-", route.get("requestBody")),
                ("->", route["responses"]["200"]),
            ):
                name = part and next(iter(part["content"].values()))["schema"].get("$ref", "")
                schema = description["components"]["schemas"].get((name or "").split("/")[-1], {})
                for key, field in schema.get("properties", {}).items():
                    default = f" = {field['default']}" if field.get("default") is not None else ""
                    yield f"{start} {arrow} {key}{default}"


def interface():
    things = {name: getattr(jlindex, name) for name in jlindex.__all__}
    extras = (
        ShardedIndex,
        connect,
        JLVectorStore,
        JLProjection,
        JLNeighbors,
        create_app,
        *RETURNED,
    )
    things |= {each.__name__: each for each in extras}
    things |= {"jlindex.connect": jlindex.connect, "llama_index.Store": llama_index.JLVectorStore}
    python = [line for name, thing in things.items() for line in python_lines(name, thing)]
    python += [f"Transform.{name}" for name in vars(jlindex.make_transform("none", 2, 2))]
    return sorted({*python, *command_lines(), *route_lines()})


def lines_of(name):
    return (Path(__file__).parent / name).read_text("utf-8").splitlines()


def test_the_interface_is_the_pinned_one():
    assert interface() == lines_of("interface.txt")


@pytest.mark.parametrize("release", ["b214b5c", "fa0d9ab"])
def test_nothing_that_was_released_has_left_the_pinned_interface(release):
    """Each file in released/ is interface.txt as of a release, and never changes."""
    today = set(lines_of("interface.txt"))
    # A parameter that was required may have been given a default.
    today |= {line.replace("=None)", ")") for line in today}
    assert sorted(set(lines_of(f"released/{release}.txt")) - today) == []


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return done.stdout


def test_using_an_index_loads_no_optional_library():
    used = "import jlindex, sys; jlindex.create(None).add([[1]]); jlindex.read; print(*sys.modules)"
    heavy = {"PySide6", "fastapi", "pyarrow", "h5py", "matplotlib", "sklearn", "dask", "pandas"}
    assert "faiss" in (loaded := set(python(used).split()))
    assert not heavy & loaded


@pytest.mark.parametrize(
    ("missing", "use", "extra"),
    [
        ("distributed", "from jlindex.integrations.dask import *", "cluster"),
        ("langchain_core", "from jlindex.integrations.langchain import *", "langchain"),
        ("llama_index", "from jlindex.integrations.llama_index import *", "llama-index"),
        ("mcp", "from jlindex.integrations.mcp import *", "mcp"),
        ("httpx", "jlindex.connect('http://127.0.0.1:1')", "client"),
        ("sklearn", "from jlindex.integrations.sklearn import *", "sklearn"),
        ("fastapi", "import jlindex.server; jlindex.server.create_app(None)", "server"),
    ],
)
def test_a_missing_extra_says_how_to_get_it(missing, use, extra):
    code = f"""
import sys, jlindex
sys.modules[{missing!r}] = None
try:
    {use}
except jlindex.MissingExtraError as error:
    print(error)
"""
    assert f'pip install ".[{extra}]"' in python(code)


if __name__ == "__main__":
    print(*interface(), sep="\n")
