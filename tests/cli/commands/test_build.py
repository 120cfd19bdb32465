from pathlib import Path

import h5py
import numpy as np
import pytest

import jlindex
from tests import truth


def rows_of(path):
    with jlindex.open(path) as index:
        return {row.id: (row.vector.tolist(), row.metadata) for row in index}


def test_build_says_what_it_read_chose_and_measured(run, images):
    np.save("images.npy", images[:1500])
    out = run("build index images.npy --dim 48 --backend ivf --target-recall 0.9").stdout
    with jlindex.open("index") as index:
        recall = index.info().recall
    for part in (
        "images.npy as npy",
        "1,500, each of 784",
        "784 -> 48",
        "ivf",
        f"{recall:.3f} at k",
    ):
        assert part in out
    info = run.json("build index --transform srht --metric cosine")
    assert (info["transform"], info["metric"], info["dim"]) == ("srht", "cosine", 48)
    assert run.json("build index --dim auto")["settings"]["dim"] == "auto"


def test_reading_options_reach_the_reader(run):
    Path("odd.dat").write_bytes("Title\nname|a|b|c\nRené|1,5|2|7\nbad|x|2|7\n".encode("cp850"))
    options = "--format csv --encoding cp850 --delimiter | --decimal , --header 2"
    roles = "--roles name=id --roles a=vector --roles b=vector --roles c=metadata"
    message = run.error(f"build index odd.dat {options} {roles}")
    assert "line 4" in message and "--skip-bad" in message
    assert not Path("index").exists()
    result = run(f"build index odd.dat {options} {roles} --skip-bad")
    assert "skipped 1 bad row" in result.stderr
    assert rows_of("index") == {"René": ([1.5, 2], {"c": 7})}


def test_build_leaves_someone_elses_folder_alone(run):
    Path("mine").mkdir()
    Path("mine/a.csv").write_text("x,y\n1,2\n")
    assert "already holds something" in run.error("build mine mine/a.csv")
    assert [path.name for path in Path("mine").iterdir()] == ["a.csv"]


def test_svmlight_files_share_their_columns(run):
    Path("a.svm").write_text("1 1:1 2:1\n")
    Path("b.svm").write_text("1 0:2 9:1\n")
    assert run.json("build index a.svm b.svm")["input_dim"] == 10
    vectors = [row["vector"]["indices"] for row in run.lines("records index")]
    assert vectors == [[1, 2], [0, 9]]


def test_standard_input(run):
    run("build index -", input="id,x,y\na,0,0\nb,3,4\n")
    [hit] = run.json("search index --queries - -k 1", input='{"vector": [3, 3]}\n')["hits"]
    assert (hit["id"], hit["distance"]) == ("b", 1)
    assert run.json("update index --ids-file - --metadata {}", input="a\nb\n") == {"updated": 2}
    assert (
        "jlindex: standard input: line 3"
        in run("add index -", 1, "id,x,y\nc,1,2\nd,3,nan\n").stderr
    )
    assert run.json("delete index --ids-file -", input="a\r\nz\r\n") == {"deleted": 1, "count": 1}


def test_an_ann_benchmarks_file_gives_its_metric_and_its_queries(run, images):
    true = truth.distances(images[:200], images[200:205], "cosine").argsort(axis=1)[:, :3]
    with h5py.File("set.hdf5", "w") as file:
        file.attrs["distance"] = "angular"
        file.update(train=images[:200], test=images[200:205], neighbors=true)
    assert run.json("build index set.hdf5")["metric"] == "cosine"
    answers = run.lines("search index --queries set.hdf5 -k 3")
    assert [[hit["id"] for hit in each["hits"]] for each in answers] == true.tolist()
    assert run.json("evaluate index --queries set.hdf5")["queries"] == 5


@pytest.mark.parametrize("name", ["out.npy", "out.parquet", "out.jsonl.gz", "out.csv"])
def test_build_reads_an_export_back(run, name):
    with jlindex.create("index") as index:
        index.add([[0.1, 2], [3, 4], [5, 6]], ["=1+1", 7, "x"], [{"t": "@a"}, {"t": "7"}, {"n": 1}])
    assert run.json(f"""export index {name} --where '{{"n": {{"$ne": 1}}}}'""") == {"count": 2}
    run(f"build again {name}")
    assert rows_of("again") | {"x": ([5, 6], {"n": 1})} == rows_of("index")
    assert "--overwrite" in run.error(f"export index {name}")
    assert run.json(f"export index {name} --overwrite") == {"count": 3}
