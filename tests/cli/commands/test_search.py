from pathlib import Path

import numpy as np
import pytest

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


def test_a_text_without_a_shared_word_is_warned_of(run):
    Path("notes.txt").write_text("the red fox\nthe blue whale\n")
    run("build notes notes.txt")
    assert "shares a word" in run("search notes --text heron").stderr
    assert not run("search notes --text fox").stderr
