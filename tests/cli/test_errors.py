import sys

import pytest


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("serch images", 2, "search"),
        ("search images", 2, "exactly one of --id, --vector, --text, --picture or --queries"),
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


@pytest.mark.parametrize("command", ["search images --id 1", "count images", "delete images"])
def test_a_misspelt_key_is_named(run, built, command):
    result = run(f"""{command} --where '{{"$or": [{{"lable": "Bag"}}, {{"label": "Hat"}}]}}'""")
    [warning] = result.stderr.splitlines()
    assert "'lable': did you mean 'label'" in warning
