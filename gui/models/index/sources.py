"""The folders that an index follows, and the report of an update."""

from jlindex.fronts.internals import SourceInfo as Source
from jlindex.fronts.internals import SyncReport

from ..tables import Table, TableRow

__all__ = ["Source", "SyncReport", "report_table"]


def report_table(report: SyncReport) -> Table:
    """A line for each file that was not left as it was. Those that were skipped come first."""
    rows = [TableRow((file, "skipped", reason), flagged=True) for file, reason in report.skipped]
    for outcome in ("added", "changed", "removed"):
        rows += [TableRow((file, outcome, None)) for file in getattr(report, outcome)]
    return Table(("File", "Outcome", "Reason"), rows)
