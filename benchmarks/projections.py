"""Print the table from which to choose a transform and a dim.

    python -m benchmarks.projections [fashion] [minilm] [layers] [tfidf]

A cell holds the eps of 95% of random pairs, recall@10 after projection alone, and the candidates
that hold 95% of the true top 10.
"""

import argparse
from itertools import groupby

from benchmarks.datasets import load
from benchmarks.figures import publish, table
from jlindex.analysis import compare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=["fashion", "minilm", "layers", "tfidf"])
    for name in parser.parse_args().sets:
        data = load(name)
        dims = (256, 1024, 4096) if name == "tfidf" else (64, 128, 256)
        results = compare(data.rows, dims=dims, metric=data.metric)
        rows = (
            [f"`{transform}`", *(f"{r.eps:.2f} / {r.recall:.2f} / {r.candidates:,}" for r in row)]
            for transform, row in groupby(results, lambda result: result.transform)
        )
        header = [f"{name}, {results[0].sampled_rows:,} rows", *map("{:,}".format, dims)]
        publish(f"projections-{name}", table(header, rows))


if __name__ == "__main__":
    main()
