"""Documents, keywords and pictures on the command line."""

from pathlib import Path

import pytest
from PIL import Image


@pytest.fixture
def notes(run):
    Path("docs/help").mkdir(parents=True)
    Path("docs/login.txt").write_text("Reset your password from the start page.\n")
    Path("docs/help/refunds.md").write_text("\n\nAsk for a refund within a week. [red]\x1b[2J\n")
    Path("docs/faults.html").write_text("<p>The app crashes when it starts.</p>")
    Path("docs/prices.csv").write_text("item,price\ntea,3\n")
    return run.json("build notes docs --encoder static")


def test_a_folder_becomes_passages_that_are_shown_under_their_source(run, notes):
    assert [notes[key] for key in ("count", "encoder", "keywords", "metric")] == [
        *(3, "static", ["text"], "cosine")
    ]
    heading, passage = run("search notes --text 'I want money back' -k 1").stdout.splitlines()
    assert heading.startswith("1. help/refunds.md, line 3  (score ")
    assert passage == r"    Ask for a refund within a week. [red]\x1b[2J"
    assert "(distance " in run("search notes --id docs/login.txt#1").stdout
    [hit] = run.json("search notes --text crash --mode keyword")["hits"]
    assert (hit["id"], hit["distance"]) == ("docs/faults.html#1", None)
    assert run("search notes --text zebra --mode keyword").stdout == "No hits.\n"


def test_adding_again_replaces_and_prunes(run, notes):
    Path("docs/login.txt").unlink()
    Path("new.md").write_text("Parcels come by post.\nThey take three days.\n")
    assert "replacing 3" in run("add notes docs --prune").stdout
    assert run.json("add notes new.md")["count"] == 3
    run("add notes --text 'Zebras have stripes' --id z")
    Path("queries.txt").write_text("zebra\nmail delivery\n")
    answers = run.lines("search notes --queries queries.txt -k 1")
    assert [each["hits"][0]["metadata"]["text"][:6] for each in answers] == ["Zebras", "Parcel"]
    assert run.json("evaluate notes --queries queries.txt")["recall"] == 1


def test_an_export_builds_the_same_index(run, notes):
    run("export notes rows.parquet")
    copy = run.json("build copy rows.parquet")
    assert (copy["encoder"], copy["metric"]) == ("static", "cosine")
    assert run.json("search copy --text crashing") == run.json("search notes --text crashing")


def test_keywords_beside_vectors(run):
    Path("rows.csv").write_text("id,x,y,title\na,0.5,0.5,Red shoes\nb,9.5,9.5,Blue hats\n")
    run("build shop rows.csv")
    assert "give --keywords" in run.error("search shop --text hat --mode keyword")
    assert "'titel'" in run("build shop --keywords titel").stdout
    assert run.json("build shop --keywords title,tags")["keywords"] == ["title", "tags"]
    hits = run.json("search shop --vector 5,5 --text hat")["hits"]
    assert [hit["id"] for hit in hits] == ["b", "a"]
    assert "    Blue hats" in run("search shop --text hat").stdout
    assert run.json("build shop --language none")["language"] == "none"
    assert run("search shop --text hat").stdout == "No hits.\n"
    assert run.json("build shop --keywords ''")["keywords"] == []


def test_a_picture_is_the_query(run):
    for name in ("red", "blue"):
        Path("photos", name).mkdir(parents=True)
        Image.new("RGB", (90, 70), name).save(f"photos/{name}/1.jpg")
    Image.new("RGB", (200, 200), "navy").save("query.png")
    assert run.json("build album photos --encoder pixels")["metric"] == "l2"
    assert run.json("search album --picture query.png")["hits"][0]["metadata"]["label"] == "blue"
    assert "gone.png: there is no such picture" in run.error("search album --picture gone.png")
    assert "did you mean 'pixels'" in run.error("build other photos --encoder pixel")
    assert not Path("other").exists()
