import gzip

import numpy as np
import pytest

from jlindex.errors import InputError
from jlindex.readers import read
from jlindex.readers.formats.csv import reader as csv_reader

CLEAN = "id,name,x,y\na,Café Müller,1.5,-2\nb,plain,0.25,1200.5\nc,naïve,3,4\n"
VECTORS = [[1.5, -2], [0.25, 1200.5], [3, 4]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
AS_SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "title": "Export of 3 rows\n\n" + CLEAN,
    "padded title": "Export,,,\nRows,3,,\n,,,\n" + CLEAN,
    "group names": ",,place,place\n" + CLEAN,
    "empty rows": CLEAN.replace("\nb", "\n\n  \n,,,\nb") + "\n\n",
    "upper case": CLEAN.replace("id,name,x,y", "ID,name,X,Y"),
    "spaces": CLEAN.replace(",", " , "),
    "last delimiter": CLEAN.replace("\n", ",\n"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "reversed": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them_give_the_clean_result(save, load, form):
    found = load(save("rows.CSV", AS_SAVED[form]))
    assert found.vectors == VECTORS
    assert found.ids == ["a", "b", "c"]
    assert found.metadata == [{"name": "Café Müller"}, {"name": "plain"}, {"name": "naïve"}]
    assert found.dataset.preview(2).vectors.tolist() == VECTORS[:2]
    assert (found.dataset.count, found.dataset.count_is_exact) == (3, True)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n0.25,1200.5\n3,4\n",
        "1,5;-2\n0,25;1200,5\n3;4\n",
        "  1.5    -2\n 0.25 1200.5\n 3 4 \n",
        "1,5 -2\n0,25 1200,5\n3 4\n",
        "1.5,-2,\n0.25,1200.5,\n3,4,\n",
        "My points\n1.5,-2\n0.25,1200.5\n3,4\n",
        "# a b\n1.5 -2\n0.25 1200.5\n3 4\n",
        "0,1\n1.5,-2.0\n0.25,1200.5\n3.0,4.0\n",
        ",0,1\n0,1.5,-2\n1,0.25,1200.5\n2,3,4\n",
        "Unnamed: 0,a,b\n0,1.5,-2\n1,0.25,1200.5\n2,3,4\n",
        '"a","b"\n"1",1.5,-2\n"2",0.25,1200.5\n"3",3,4\n',
        "id,0,1,label\n7,1.5,-2,1\n8,0.25,1200.5,0\n9,3,4,1\n",
        "user_id,a,b,Class\n7,1.5,-2,1\n7,0.25,1200.5,0\n9,3,4,1\n",
        "price,e1,e0,y\n7,-2,1.5,1\n8,1200.5,0.25,0\n9,4,3,1\n",
        "zip,a,b\n02134,1.5,-2\n10001,0.25,1200.5\n10002,3,4\n",
        'id,vector\n1,"1.5,-2"\n2,"0.25,1200.5"\n3,"3,4"\n',
        "1,1.5,-2\n2,0.25,1200.5\n3,3,4\n",
        "cat,1.5,-2\ndog,0.25,1200.5\neel,3,4\n",
    ],
)
@pytest.mark.parametrize("name", ["rows.csv", "rows.txt"])
def test_only_coordinates_become_coordinates(save, load, text, name):
    assert load(save(name, text)).vectors == VECTORS


@pytest.mark.parametrize(
    "cell",
    [
        "[1, 2.5, -3]",
        "[ 1.   2.5 -3. ]",
        "[ 1.0e+00  2.5e+00\n -3.0e+00]",
        "(1, 2.5, -3)",
        "{1,2.5,-3}",
        "1 2.5 -3",
        "1;2.5;-3",
        "1,2.5,-3",
        "[[1, 2.5, -3]]",
        "array([ 1. ,  2.5, -3. ], dtype=float32)",
        "tensor([ 1.0000,  2.5000, -3.0000])",
        "[np.float32(1.0), np.float32(2.5), np.float32(-3.0)]",
    ],
)
def test_a_vector_in_one_cell(save, load, cell):
    found = load(save("rows.csv", f'id,data,year\n1,"{cell}",1999\n2,"{cell}",2001\n'))
    assert found.vectors == [[1, 2.5, -3]] * 2
    assert (found.ids, found.metadata) == ([1, 2], [{"year": 1999}, {"year": 2001}])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id,embedding\n1,"[1. 2. ... 8. 9.]"\n', "export lost those values"),
        ('id,embedding\n1,"[1,2]"\n2,"__import__(1)"\n', "line 3.*not a number"),
        ('id,embedding\n1,"[1,2]"\n2,"[1,,2]"\n', "line 3.*empty place"),
        ("id,embedding\n1,[1,2,3]\n2,[4,5,6]\n", "not in quotes"),
        ("0,1,2\n3,4,5\n6,7,8\n", "`header`"),
        ("a\tb\n1,234\t2\n3,456\t4\n", "line 2.*`decimal`"),
        ("a;b\n1.234;2\n3.456;4\n", "line 2.*`decimal`"),
        ('a,b\n1.5,2.5\n"1,234",4\n', "line 3.*`decimal`"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "line 1.*#DIV/0!"),
        ("#REF!,#REF!,#REF!\n4,5,6\n7,8,9\n", "line 1"),
        ("1,2\n4,5,6\n7,8,9\n", "line 1.*row has 2"),
        ("a,b\n1,2\n1_0,3\n", "line 3"),
        ("a,b\n1,2\n3,1e300\n", "line 3.*finite"),
        ("name,a,b\np,1,2\nq,3,4\nTotal,4,6\n", "line 4.*totals"),
        ('a,b,name\n1,2,p\n3,4,"q\n5,6,r\n', "line 3.*not closed"),
        ('u,v\n"[1,2]","[3,4]"\n', "`roles`"),
        ("id,a,b\n1,2,3\n,4,5\n", "line 3.*id is missing"),
        ("country,2019,2020\nfr,1.5,2.5\n", "`header`"),
        ("id;vector\n1;[0,1; 0,2]\n2;[0,3; 0,4]\n", "not in quotes"),
        ("a,b\n", "no rows"),
        ("id,name,a\n1,Воса,2\n".encode("cp1251"), "line 2.*`encoding`"),
    ],
)
def test_faults_and_doubts_are_named(save, load, text, message):
    with pytest.raises(InputError, match=message):
        load(save("rows.csv", text))


def test_two_whole_numbers_in_a_cell_are_not_a_decimal(save, load):
    assert load(save("a.csv", 'id,vector\n1,"1,2"\n2,"3,456"\n')).vectors == [[1, 2], [3, 456]]


def test_options_settle_the_doubts(save, load):
    counting = save("a.csv", "0,1,2\n3,4,5\n")
    assert load(counting, header=0).vectors == [[0, 1, 2], [3, 4, 5]]
    assert load(counting, header=1).vectors == [[3, 4, 5]]
    grouped = save("b.csv", "a\tb\n1,250\t2\n")
    assert load(grouped, decimal=",").vectors == [[1.25, 2]]
    assert load(grouped, decimal=".", delimiter="tab").vectors == [[1250, 2]]
    russian = save("c.csv", "id,a\nВоса,2\n".encode("cp1251"))
    assert load(russian, encoding="cp1251").ids == ["Воса"]
    table = save("d.csv", "id,p_a,p_b,q,r\n1,2,3,4,5\n")
    found = load(table, roles={"P_*": "vector", "q": "id", "r": "ignored"})
    assert (found.vectors, found.ids, found.metadata) == ([[2, 3]], [4], [{"id": 1}])


def test_enough_text_shows_its_code_page(save, load):
    lines = [
        "Вечером мы долго гуляли по старому городу и смотрели на реку",
        "Новая книга оказалась интереснее, чем все ожидали от этого автора",
        "Поезд пришел на станцию рано утром, когда все еще спали",
    ]
    found = load(
        save("rows.csv", "\n".join(["id\ttext", *map("1\t".__add__, lines)]).encode("cp1251"))
    )
    assert [item["text"] for item in found.metadata] == lines
    assert "cp1251" in found.dataset.notes[0]


def test_ids_and_codes_stay_exact_text(save, load):
    ids = ["null", "NA", "007", "12345678901234567"]
    rows = "".join(
        f"{i},{z},{n},1,2\n"
        for i, z, n in zip(ids, ["02134", 1, 2, 3], [1.5, "NA", "", 4], strict=True)
    )
    found = load(save("rows.csv", "id,zip,score,x0,x1\n" + rows))
    assert found.ids == ids
    assert found.metadata == [
        {"zip": "02134", "score": 1.5},
        {"zip": "1"},
        {"zip": "2"},
        {"zip": "3", "score": 4},
    ]
    assert load(save("long.csv", f"id,a,b\n{ids[3]},1,2\n")).ids == [ids[3]]


def test_a_tab_file_may_have_stray_quotes(save, load):
    found = load(save("rows.tsv", 'name\ta\tb\n"Hi" there\t1\t2\n"open\t3\t4\nlast\t5\t6\n'))
    assert [item["name"] for item in found.metadata] == ['"Hi" there', '"open', "last"]


def test_lines_and_ids_keep_in_step_across_blocks(save, load, monkeypatch):
    monkeypatch.setattr(csv_reader, "CHUNK_BYTES", 150)
    rng = np.random.default_rng(0)
    text, good, bad = "id,note,a,b\n", {}, []
    for row in range(600):
        text += "\n" * int(rng.random() < 0.05)
        note = str(rng.choice(["n", "two\nlines", 'a "b", c'], p=[0.9, 0.05, 0.05]))
        cell = '"' + note.replace('"', '""') + '"' if note != "n" else note
        if row % 70 == 69:
            bad.append(text.count("\n") + 1)
            text += f"{row},{cell},{rng.choice(['oops', 'nan', ''])},1\n"
        else:
            good[row] = {"note": note}
            text += f"{row},{cell},{row}.5,1\n"
    found = load(save("rows.csv", text), skip_bad=True)
    assert len(found.batches) > 20
    assert (found.ids, found.metadata) == (list(good), list(good.values()))
    assert found.vectors == [[row + 0.5, 1] for row in good]
    causes = found.dataset.skipped.causes
    assert [int(cause.split("line ")[1].split(":")[0]) for cause in causes] == bad


def test_a_large_file_is_described_from_its_start(save):
    dataset = read(save("rows.csv", "id,a,b\n" + "7,1.5,2.5\n" * 100_000 + "7,oops,1\n"))
    assert not dataset.count_is_exact
    assert dataset.count == pytest.approx(100_000, rel=0.02)
    assert [(c.name, c.role) for c in dataset.columns] == [
        ("id", "id"),
        ("a", "vector"),
        ("b", "vector"),
    ]
    assert dataset.preview(3).ids == [7, 7, 7]
    with pytest.raises(InputError, match="line 100002"):
        list(dataset)
