"""Print a benchmark's table, and write it into the manual's page of figures.

docs/performance.md holds each table between the lines `<!-- NAME -->` and `<!-- end -->`. With
JLINDEX_PUBLISH=1, a benchmark replaces its tables there.
"""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_END = "<!-- end -->"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(name: str, markdown: str, page: Path = PAGE) -> None:
    print(markdown, end="\n\n", flush=True)
    if os.environ.get("JLINDEX_PUBLISH") != "1":
        return
    before, start, rest = page.read_text("utf-8").partition(f"<!-- {name} -->")
    if not start:
        raise SystemExit(f"{page.name} has no line <!-- {name} -->")
    page.write_text(f"{before}{start}\n{markdown}\n{rest[rest.index(_END) :]}", "utf-8")
