import sys
from pathlib import Path

import numpy as np
import pytest

import jlindex
from jlindex.cli import terminal
from tests import truth


def ids(answer):
    return [hit["id"] for hit in answer["hits"]]


def test_each_kind_of_query_gives_true_distances(run, built, images, labels):
    true = truth.distances(images[:2000], images[[5, 7000, 7001]])
    by_id = run.json("search images --id 5 -k 3 --exact")
    assert ids(by_id) == true[0].argsort()[1:4].tolist()
    np.save("queries.npy", images[7000:7010])
    from_file = run.lines("search images --queries queries.npy --limit 2")
    typed = run.json(f"search images --vector {','.join(map(str, images[7000]))}")
    assert len(from_file) == 2 and typed == from_file[0]
    for answer, line in zip([by_id, *from_file], true, strict=True):
        assert [hit["distance"] for hit in answer["hits"]] == pytest.approx(line[ids(answer)])
        assert all(hit["metadata"] == {"label": labels[hit["id"]]} for hit in answer["hits"])


def test_filters_and_a_radius(run, built, images, labels):
    true = truth.distances(images[:2000], images[5])[0]
    bags = [row for row in true.argsort().tolist() if labels[row] == "Bag"]
    where = """--where '{"label": "Bag"}'"""
    assert ids(run.json(f"search images --id 5 -k 4 --confidence 0.9999 {where}")) == bags[:4]
    assert run(f"count images {where}").stdout == f"{len(bags)}\n"
    page = run.lines(f"records images {where} --offset 2 --limit 3")
    assert [row["id"] for row in page] == sorted(bags)[2:5]
    assert page[0]["vector"] == images[page[0]["id"]].tolist()
    within = run.json(f"search images --id 5 --radius {np.sort(true)[30:32].mean()} --no-metadata")
    assert ids(within) == true.argsort()[1:31].tolist()


def test_text_and_sparse_vectors(run):
    Path("notes.txt").write_text("the red fox\nthe blue whale\na red barn\n")
    assert run.json("build notes notes.txt")["metric"] == "cosine"
    run("add notes --text 'a grey whale' --id new")
    assert ids(run.json("search notes --text 'Blue whale!' -k 2")) == [1, "new"]
    run("export notes notes.jsonl")
    assert run.json("build again notes.jsonl")["metric"] == "cosine"
    assert ids(run.json("search again --text 'Blue whale!' -k 2")) == [1, "new"]
    vector = str(run.json("get notes --id 2")["vector"]).replace("'", '"')
    assert ids(run.json(f"search notes --vector '{vector}' -k 1")) == [2]


def test_accents_typed_in_an_ascii_locale_are_kept(run):
    Path("notes.txt").write_text("the caf\nthe café\n", "utf-8")
    run("build notes notes.txt")
    typed = "café".encode().decode("ascii", "surrogateescape")
    assert ids(run.json(f"search notes --text {typed} -k 1")) == [1]
    assert "UTF-8" in run.error(f"search notes --text {typed[:-1]}", 2)


@pytest.mark.parametrize("on_terminal", [False, True])
def test_users_text_stays_text(on_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: on_terminal)
    terminal.table([("[bold]a[/]", "\x1b[2J\n:smile:"), ("日本", "x")], header=("[/id]", "note"))
    lines = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
    assert "[/id]" in lines[0]
    assert lines[1:] == [r"[bold]a[/]  \x1b[2J\n:smile:", "日本        x"]


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar() as progress:
        progress(jlindex.Progress("storing", 0, None))
        progress(jlindex.Progress("tuning", 1, 4))
    out, err = capsys.readouterr()
    assert not out and "tuning" in err and "25%" in err


def test_evaluate_gives_the_true_recall(run, built, images):
    np.save("queries.npy", images[7000:7100])
    with jlindex.open("images") as index:
        answers = index.search(images[7000:7100], 5)
    expected = truth.recall(answers, truth.distances(images[:2000], images[7000:7100]), 5)
    result = run.json("evaluate images --queries queries.npy -k 5")
    assert (result["queries"], result["recall"]) == (100, pytest.approx(expected))


def test_distortion(run, built):
    result = run.json("distortion images --pairs 5000 --bins 7 --eps 0.35 --plot out.png")
    assert (len(result["histogram"]["counts"]), sum(result["histogram"]["counts"])) == (7, 5000)
    assert result["quantiles"]["0.5"] == pytest.approx(1, abs=0.1)
    assert 0.9 < result["share_within"] < 1
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_compare_takes_an_index_or_a_file(run, built, images):
    np.save("images.npy", images[:2000])
    one, other = (
        [(row["dim"], row["eps"]) for row in run.lines(f"compare {source} --transforms srht")]
        for source in ("images", "images.npy")
    )
    assert one == other and [dim for dim, _ in one] == [32, 64, 128, 256]
    assert one[-1][1] < one[0][1] / 2


def test_plan_gives_the_known_bounds(run, built):
    dims = run.json("plan -n 1000 --input-dim 784 --eps 0.3")["min_dim"]
    assert (dims["classic"], dims["gaussian"], dims["orthogonal"]) == (768, 797, 364)
    eps = run.json("plan -n 1000 --dim 768")["min_eps"]
    assert eps["classic"] == pytest.approx(0.3, abs=1e-3) and eps["sparse"] is None
    assert {"n": 2000, "input_dim": 784, "dim": 64}.items() <= run.json("plan images").items()


def test_clusters_can_be_saved_as_metadata(run):
    with jlindex.create("index") as index:
        index.add([[0, 0], [50, 50], [0, 2], [0, 1]], list("abcd"), [{"n": n} for n in range(4)])
    result = run.json("cluster index -k 2 --save group")
    assert (result["labels"], result["cost"]) == ([0, 1, 0, 0], pytest.approx(2))
    assert run.json("get index --id b")["metadata"] == {"n": 1, "group": 1}


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("serch images", 2, "search"),
        ("search images", 2, "exactly one of --id, --vector, --text or --queries"),
        ("search images --id 1 --text a", 2, "exactly one"),
        ("search images --id 1 --where {a:1}", 2, "not a JSON object"),
        ("search images --id 1 --limit 3", 2, "--limit goes with --queries"),
        ("search images --vector 1,,2", 2, "an empty place"),
        ("search images --vector 1,2", 1, "2 values each, but 784"),
        ("""search images --vector '{"indices": [784], "values": [1]}'""", 1, "from 0 to 783"),
        ("""search images --vector '{"indices":[],"values":[],"input_dim":5}'""", 1, "5, but 784"),
        ("""search images --id 1 --where '{"a": {"$gtee": 1}}'""", 1, "did you mean '$gte'"),
        ("search images --id 1 -k 0", 1, "k must be"),
        ("search images --id nobody", 1, "'nobody'"),
        ("search images --id 1 --exact --confidence 0.9", 1, "--exact"),
        ("search nowhere --id 1", 1, "not an index"),
        ("search images --queries nothing.csv", 1, "nothing.csv"),
        ("get images --ids-file nothing.txt", 1, "nothing.txt"),
        ("build images --transform gausian", 1, "did you mean 'gaussian'"),
        ("build images --dim half", 2, "nor auto"),
        ("build images --skip-bad", 2, "--skip-bad goes with a FILE"),
        ("compare images --header 1", 2, "--header goes with a FILE"),
        ("search images 7", 2, "'7' needs a flag before it, such as --id, --vector or --text."),
        ("count images 7", 2, "'7' is not expected."),
        ("sample", 2, "from: fashion, wordnet. See"),
        ("update images --metadata {}", 2, "--id or --ids-file"),
        ("describe images", 1, "is an index, not a data file"),
        ("build images/index.sqlite images", 1, "folder first"),
        ("build new a.csv --roles a", 2, "COLUMN=ROLE"),
        ("delete images", 2, "--where"),
        ("distortion images --plot out.doc", 1, ".png"),
        ("export images images/out.csv", 1, "inside the index"),
        ("plan -n 10 --eps 2", 1, "eps"),
        ("plan -n 10 --eps 0.5 --transform orthogonal", 1, "--input-dim"),
    ],
)
def test_a_failure_is_one_line_that_names_the_cause(run, built, line, status, cause):
    assert cause in run.error(line, status)


def test_a_missing_extra_gives_the_install_command(run, built, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert 'pip install ".[plot]"' in run.error("distortion images --plot out.png")
    assert 'pip install ".[server]"' in run.error("serve images")


@pytest.mark.parametrize("verb", ["search images --id 1", "count images", "delete images"])
def test_a_misspelt_key_is_named(run, built, verb):
    result = run(f"""{verb} --where '{{"$or": [{{"lable": "Bag"}}, {{"label": "Hat"}}]}}'""")
    [warning] = result.stderr.splitlines()
    assert "'lable': did you mean 'label'" in warning


def test_a_text_without_a_shared_word_is_warned_of(run):
    Path("notes.txt").write_text("the red fox\nthe blue whale\n")
    run("build notes notes.txt")
    assert "shares a word" in run("search notes --text heron").stderr
    assert not run("search notes --text fox").stderr


def test_a_page_says_that_there_are_more_rows(run, built):
    assert "Rows 6 to 8 of 2,000" in run("records images --offset 5 --limit 3").stdout
