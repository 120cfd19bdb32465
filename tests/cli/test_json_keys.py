"""Programs rely on the keys of --json, so the manual lists them all."""

import re
from pathlib import Path

from jlindex.cli import main

DOCS = Path(__file__).parents[2] / "docs"
LINES = [
    "search images --id 0",
    "get images --id 0",
    "records images --limit 1",
    "info images",
    "create empty",
    "create blank",
    'export images few.npy --where \'{"label": "Bag"}\'',
    "describe few.npy",
    "build few few.npy",
    "add empty few.npy",
    "update images --id 0 --metadata {}",
    "delete images --id 0",
    "count few",
    "reencode blank --encoder static",
    "sync blank . --include none",
    "sources blank",
    "check few",
    "compact few",
    "backup few copy",
    "evaluate few",
    "tune few --queries few.npy",
    "distortion few --pairs 100",
    "compare few --transforms srht --dims 32",
    "plan few --eps 0.5",
    "plan few --dim 32",
    "cluster few -k 2",
    "duplicates few",
    "outliers few",
    "mislabeled few label",
    "knn-graph few",
]


def table(page, heading):
    """The names in backticks in each cell of each row."""
    text = (DOCS / page).read_text("utf-8").split(f"| {heading} |")[1].split("\n\n")[0]
    rows = [line.split("|")[1:3] for line in text.splitlines()[2:]]
    return [[set(re.findall(r"`([\w-]+)`", cell)) for cell in row] for row in rows]


def test_the_keys_are_those_in_the_manual(run, built):
    found = {}
    for line in LINES:
        found.setdefault(line.split()[0], set()).update(run.lines(line)[0])
    stated = {
        command: keys for commands, keys in table("cli.md", "Commands") for command in commands
    }
    info = {name for names, _ in table("python.md", "Field of `info()`") for name in names}
    info.add("note_codes")
    assert found == stated | {
        "info": info,
        "create": info,
        "tune": info,
        "reencode": info,
        "build": info | stated["build"],
    }
    assert set(main.commands) - set(found) == {"demo", "sample", "serve", "mcp"}
