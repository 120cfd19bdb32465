"""The `jlindex` command. Its modules load numpy and FAISS only when a command runs."""

import click

import jlindex
from jlindex.cli.commands import (
    add,
    backup,
    build,
    check,
    cluster,
    compact,
    compare,
    count,
    create,
    delete,
    demo,
    describe,
    distortion,
    duplicates,
    evaluate,
    export,
    get,
    info,
    knn_graph,
    mcp,
    mislabeled,
    outliers,
    plan,
    records,
    reencode,
    sample,
    search,
    serve,
    sync,
    tune,
    update,
)
from jlindex.cli.program import Program

__all__ = ["main"]

_SECTIONS = {
    "Try it": [demo.demo, sample.sample],
    "Store rows": [
        describe.describe,
        build.build,
        create.create,
        add.add,
        sync.sync,
        sync.sources,
        update.update,
        delete.delete,
    ],
    "Find rows": [search.search, get.get, records.records, count.count],
    "Serve": [serve.serve, mcp.mcp],
    "Measure": [
        info.info,
        evaluate.evaluate,
        distortion.distortion,
        compare.compare,
        plan.plan,
    ],
    "Explore": [
        duplicates.duplicates,
        outliers.outliers,
        mislabeled.mislabeled,
        cluster.cluster,
        knn_graph.knn_graph,
    ],
    "Look after an index": [
        tune.tune,
        reencode.reencode,
        compact.compact,
        check.check,
        backup.backup,
        export.export,
    ],
}


@click.group("jlindex", cls=Program, sections=_SECTIONS)
@click.version_option(jlindex.__version__, prog_name="jlindex", message="%(prog)s %(version)s")
def main() -> None:
    """Nearest-neighbour search through a Johnson-Lindenstrauss transform.

    An INDEX is a folder. `jlindex COMMAND --help` gives a command's options and examples.

    \b
    Example:
      jlindex sample fashion
      jlindex build images fashion.npz
      jlindex search images --id 0
    """
