"""What each kind of document becomes."""

import base64
import io
import itertools
import random

import docx
import pptx
import pytest

from jlindex import InputError
from jlindex.readers.formats.media.cutting import PassageSize
from jlindex.readers.formats.media.documents import read_document
from jlindex.text.passages import text_to_encode
from tests.readers.formats.pdfs import pdf_of, stream, text

SCAN = "q 600 0 0 800 0 0 cm BI /W 1 /H 1 /CS /G /BPC 8 ID x EI Q "


@pytest.fixture
def contents(save):
    return lambda name, data, *size: read_document(save(name, data), PassageSize(*size))


def texts(found):
    return [row["text"] for row in found.rows]


def outline(found):
    return [(row["headings"], row["text"]) for row in found.rows]


def prose(rng, sentences):
    words = ["stone", "river", "lamp", "orchard", "copper", "winter", "harbour", "letter"]
    return " ".join(
        " ".join(rng.choices(words, k=rng.randint(5, 20))) + "." for _ in range(sentences)
    )


@pytest.mark.parametrize("gap", [" ", "\n\n"])
def test_an_edit_moves_only_the_boundaries_near_it(contents, gap):
    rng = random.Random(0)
    parts = [prose(rng, 2) for _ in range(400)]
    before = texts(contents("a.txt", gap.join(parts)))
    assert " ".join(before).split() == " ".join(parts).split()
    assert max(map(len, before)) <= 1000 < 2 * sum(map(len, before)) / len(before)
    for at in range(0, 400, 40):
        after = texts(contents("a.txt", gap.join([*parts[:at], prose(rng, 2), *parts[at:]])))
        assert 1 <= len(set(after) - set(before)) <= 4


@pytest.mark.parametrize("sentence", ["雨が降ると川の水が増える。", "word " * 30, "字" * 300])
def test_a_passage_fits_the_model_with_its_title_and_headings(contents, sentence):
    def count(text):
        return sum(1 if word.isascii() else len(word) for word in text.split())

    found = contents("a.md", f"# 天気の話\n\n## 雨\n\n{sentence * 40}", 512, 126, count)
    about = found.shared | {"source": "a.md", "folder": "/"}
    sizes = [count(text_to_encode(row["text"], about | row)) for row in found.rows]
    assert 90 < max(sizes) <= 126
    assert "".join("".join(texts(found)).split()).endswith("".join(sentence.split()) * 40)


@pytest.mark.parametrize(
    "body",
    [
        "| a | b |\n|---|---|\n" + "| kettle | 1 |\n" * 200,
        "```\n" + "x = 1\n" * 400 + "```",
        "word " * 199,
    ],
)
def test_a_heading_is_never_a_passage_alone(contents, body):
    found = texts(contents("a.md", f"# Shop\n## Refunds\n\n{body}\n\n## To come\n"))
    assert found[0].startswith("# Shop\n\n## Refunds\n\n" + body[:4])
    assert found[-1].endswith(body.strip()[-3:] + "\n\n## To come")


def test_markdown_gives_prose_under_its_headings(contents):
    picture = base64.b64encode(random.Random(0).randbytes(3000)).decode()
    found = contents(
        "a.md",
        "---\ntitle: The shop\ntags: [a, b]\ndate: 2024-05-01\nsource: forged\n---\n"
        "Refunds\n=======\n\n"
        "[![Build](b.svg)](ci) See [the *form*](http://x/y_(z)) &amp; `[a](b)`.\n\n"
        f"<!-- secret -->\n\n![chart](data:image/png;base64,{picture})\n\n"
        f"[ref]: data:,{picture}\n\n"
        "## By `post` {#post}\n\n- Run:\n  ```\n  # f[a](b) <b>\n  ```\n",
    )
    assert found.shared == {"title": "The shop", "tags": ["a", "b"], "date": "2024-05-01"}
    assert outline(found) == [
        (["Refunds"], "# Refunds\n\nBuild See the *form* & `[a](b)`.\n\nchart"),
        (["Refunds", "By post"], "## By `post`\n\n- Run:\n  ```\n  # f[a](b) <b>\n  ```"),
    ]
    assert [row["line"] for row in found.rows] == [7, 18]


def test_front_matter_that_cannot_be_read_is_named_and_kept_as_text(contents):
    assert contents("a.md", "+++\nprivate = true\n+++\nPay").shared == {"private": True}
    found = contents("a.md", "---\nprivate: [true\n---\nPay")
    assert "front matter" in found.omission and "private" in texts(found)[0]
    assert "not YAML" in contents("a.md", "---\na: !!bool x\n---\nPay").omission
    names = "abcdefghij"
    bomb = "".join(f"{b}: &{b} [{f'*{a}, ' * 9}]\n" for a, b in itertools.pairwise(names))
    assert "aliases" in contents("a.md", f"---\na: &a [x]\n{bomb}---\nPay").omission
    assert contents("a.md", "---\nOnly a rule\n\n---\nPay").omission is None


@pytest.mark.parametrize(
    ("name", "written"),
    [
        (
            "a.mdx",
            "import A from './a'\n\n# Shop\n\n<Tabs on={() => 1}>\n    Open daily.\n</Tabs>\n\n"
            "{/* hidden */}\n\n## Refunds\n\nIn a week.\n",
        ),
        (
            "a.rst",
            ".. _shop:\n\n====\nShop\n====\n\nOpen :ref:`daily <days>`.\n\n.. hidden\n\n   too\n\n"
            "Refunds\n-------\nIn a week.\n",
        ),
        ("a.adoc", "= Shop\n\n// hidden\n[.lead]\nOpen link:d[daily].\n\n== Refunds\nIn a week.\n"),
        ("a.adoc", "Shop\n====\n\nOpen daily.\n\n////\nhidden\n////\nRefunds\n-------\nIn a week."),
        ("a.html", "<h1>Shop</h1>Open daily.<h2>Refunds<a class=headerlink>¶</a></h2>In a week."),
    ],
)
def test_each_markup_gives_the_same_outline(contents, name, written):
    found = contents(name, written)
    assert found.shared == {"title": "Shop"}
    assert [(headings, text.lstrip("# ").split()) for headings, text in outline(found)] == [
        (["Shop"], ["Shop", "Open", "daily."]),
        (["Shop", "Refunds"], ["Refunds", "In", "a", "week."]),
    ]


def test_separate_accents_and_colour_codes_read_like_plain_text(contents):
    found = contents("a.md", "# Cafe\u0301\n\nIt is \x1b[1;31mshut\x1b[0m.")
    assert outline(found) == [(["Café"], "# Café\n\nIt is shut.")]


def test_asciidoc_has_attributes_and_listings(contents):
    found = contents("a.adoc", "= Shop\n:owner: Ann\n\n----\nif a:\n\n  == b\n----\n")
    assert (found.shared["owner"], texts(found)) == ("Ann", ["Shop\n\nif a:\n\n  == b"])


def test_a_page_gives_its_content_with_code_as_written(contents):
    page = (
        "<title>Loops</title><header>Site</header><nav>Next</nav><div class=sidebar>More</div>\n"
        "<p hidden>No</p><p>Insulin<sup>12</sup> <button>Save</button><button>Cancel</button>\n"
        "<pre>\nfor n:\n    <b>print</b>(n)</pre><dl><dt class=sig id=m.f>f(x)<dd>Adds.</dl>After"
        "<footer>Copyright</footer>"
    )
    found = contents("a.html", page)
    assert found.shared == {"title": "Loops"}
    assert outline(found) == [
        ([], "Insulin 12 Save Cancel\n\nfor n:\n    print(n)"),
        (["m.f"], "f(x)\n\nAdds."),
        ([], "After"),
    ]
    assert texts(contents("a.html", "<p>Around<main>Within</main>")) == ["Within"]
    assert texts(contents("a.html", "<nav>Only a menu</nav>")) == ["Only a menu"]
    assert texts(contents("a.xhtml", "<script src='a'/><p>Shown</p>")) == ["Shown"]
    assert contents("a.html", "<script>render()</script>").omission == "it has no text"


@pytest.mark.parametrize(
    ("declaration", "codec", "words"),
    [
        ('<meta charset="gb2312">', "gbk", "這是繁體字"),
        ("<META HTTP-EQUIV=Content-Type CONTENT='text/html; charset=x-sjis'>", "cp932", "①会議"),
        ("<!-- <meta charset=koi8-r> --><meta charset=ks_c_5601-1987>", "cp949", "똠양꿍"),
        ("<?xml version='1.0' encoding='tis-620'?>", "cp874", "สวัสดี"),
        ("<meta name=a content='charset=koi8-r'><meta charset=latin5>", "cp1254", "Türkiye’nin ş"),
        ("<meta charset=utf-16>", "utf-8", "café"),
        ("<meta charset=windows-1251>", "utf-8-sig", "café"),
    ],
)
def test_a_charset_means_what_it_does_to_a_browser(contents, declaration, codec, words):
    assert texts(contents("a.html", f"{declaration}<p>{words}".encode(codec))) == [words]


def test_a_page_with_a_stray_byte_is_read_as_a_browser_shows_it(contents):
    found = contents("a.html", "<meta charset=sjis><p>会議".encode("cp932") + b"\x81 ends")
    assert (texts(found), "not valid cp932" in found.omission) == (["会議\ufffd ends"], True)


def test_odd_small_files_are_read_or_refused(contents):
    with pytest.raises(InputError, match="tags unclosed"):
        contents("a.html", "<div>" * 50_000)
    assert texts(contents("a.html", "hi " + "<a " * 50_000)) == ["hi"]
    assert texts(contents("a.txt", f"Key: {'A' * 100_000} ends")) == ["Key:  ends"]
    assert "".join(texts(contents("a.txt", "é" * 100_000))) == "é" * 100_000
    assert texts(contents("a.py", "a = 1\n" + "#\n" * 50_000))[0].startswith("a = 1")
    with pytest.raises(InputError, match="minified"):
        contents("a.js", "f(1);" * 2000)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "BT /F 12 Tf 50 700 Td (In 453) Tj /F 7 Tf 4 Ts (3) Tj /F 12 Tf 0 Ts (cases) Tj ET",
            {},
            "In 453 3 cases",
        ),
        ("BT /F 1 Tf 12 0 0 12 50 700 Tm (CO) Tj 7 0 0 7 68 698 Tm (2) Tj ET", {}, "CO2"),
        (
            "BT /F 12 Tf 14 TL 0 1 -1 0 90 70 Tm (a b) Tj T* (c d) Tj T* (e) Tj ET",
            {"page": "/Rotate 90"},
            "a b\nc d\ne",
        ),
        (text("A hyphen-", "ated word"), {}, "A hyphenated word"),
        (
            text("CBA"),
            {
                "font": "/ToUnicode 3 0 R",
                "more": [
                    stream(
                        "begincmap 3 beginbfchar <41> <0643> <42> <06440627> <43> <0645> "
                        "endbfchar endcmap"
                    )
                ],
            },
            "كلام",
        ),
        (
            text("To:"),
            {
                "catalog": "/AcroForm << /Fields [3 0 R] >>",
                "page": "/Annots [4 0 R]",
                "more": [
                    "<< /FT /Tx /T (to) /V (Porto) /Kids [4 0 R] >>",
                    "<< /Type /Annot /Subtype /Widget /Parent 3 0 R /Rect [90 690 300 715] >>",
                ],
            },
            "To:\n\nPorto",
        ),
    ],
)
def test_a_pdfs_words_are_whole_apart_and_in_order(contents, content, options, expected):
    assert texts(contents("a.pdf", pdf_of(content, **options))) == [expected]


def test_a_pdfs_pages_without_text_are_named(contents):
    found = contents("a.pdf", pdf_of(text("Cover"), SCAN, SCAN + text("3"), text("End"), ""))
    assert found.omission.startswith("pages 2-3, 5 have no text")


def test_a_pdf_has_its_bookmarks_for_headings_and_its_running_head_once(contents):
    pages = [
        text(f"Staff, page {n}", top=770) + text(*body) + text(f"Total {n * 70}", top=40)
        for n, body in enumerate(
            [("Start of the rules", "1 Pay", "Monthly"), ("In euros",), ("Net",)], 1
        )
    ]
    bookmarks = ["<< /First 4 0 R /Last 4 0 R >>", "<< /Title (Pay) /Dest [{page0} /Fit] >>"]
    data = pdf_of(*pages, catalog="/Outlines 3 0 R", more=bookmarks, info="/Title (Staff)")
    found = contents("a.pdf", data)
    assert found.shared == {"title": "Staff"}
    assert [
        (row["page"], row["headings"], " ".join(row["text"].split())) for row in found.rows
    ] == [
        (1, [], "Staff, page 1 Start of the rules"),
        (1, ["Pay"], "1 Pay Monthly Total 70"),
        (2, ["Pay"], "In euros Total 140"),
        (3, ["Pay"], "Net Total 210"),
    ]


def test_a_bookmark_that_is_not_on_its_page_starts_where_it_points(contents):
    pages = [
        text(f"{n} {'ab'[n % 2] * n}", top=770) + text("ab"[n % 2] * n, "z") for n in range(1, 12)
    ]
    pages[0] += text("Monthly", top=400)
    bookmarks = ["<< /First 4 0 R >>", "<< /Title (Pay) /Dest [{page0} /XYZ 0 420 0] >>"]
    found = contents("a.pdf", pdf_of(*pages, catalog="/Outlines 3 0 R", more=bookmarks))
    assert outline(found)[:3] == [([], "b\nz"), (["Pay"], "Monthly"), (["Pay"], "aa\nz")]


def saved(opened):
    opened.save(file := io.BytesIO())
    return file.getvalue()


def test_a_word_file_gives_headings_tables_and_its_present_text(contents):
    document = docx.Document()
    document.add_heading("Handbook", 0)
    document.add_heading("Pay", 1)
    paragraph = document.add_paragraph("Monthly")
    paragraph.add_run("1").font.superscript = True
    for kind, words in (("ins", "in euros"), ("del", "in marks")):
        change = docx.oxml.OxmlElement(f"w:{kind}")
        change.append(paragraph.add_run(words).element)
        paragraph._p.append(change)
    document.add_heading("Grades", 2)
    table = document.add_table(1, 3)
    table.cell(0, 0).merge(table.cell(0, 1)).text = "Clerk"
    table.cell(0, 2).text = "900"
    found = contents("a.docx", saved(document))
    assert found.shared == {"title": "Handbook"}
    assert outline(found) == [
        (["Pay"], "Handbook\n\nPay\n\nMonthly 1 in euros"),
        (["Pay", "Grades"], "Grades\n\n| Clerk | 900 |"),
    ]
    with pytest.raises(InputError, match="no Word file"):
        contents("a.docx", saved(document)[:-99])


def test_slides_are_pages_with_their_notes(contents):
    deck = pptx.Presentation()
    slides = [deck.slides.add_slide(deck.slide_layouts[layout]) for layout in (1, 6, 6)]
    slides[0].shapes.title.text, slides[0].placeholders[1].text = "Plan", "Ship\nSell"
    slides[0].notes_slide.notes_text_frame.text = "Say when"
    slides[2].shapes.add_group_shape().shapes.add_textbox(0, 0, 9, 9).text = "Grouped"
    found = contents("a.pptx", saved(deck))
    assert found.rows == [
        {"text": "Plan\n\nShip\nSell\n\nSay when", "headings": ["Plan"], "page": 1},
        {"text": "Grouped", "headings": [], "page": 3},
    ]
    assert (found.shared, found.omission) == ({"title": "Plan"}, "slide 2 has no text")


def test_a_large_class_is_cut_at_its_methods(contents):
    body = "        total += 1\n" * 30
    methods = [f"    # About {name}.\n    @cached\n    def {name}(self):\n{body}" for name in "ab"]
    found = contents("a.py", "import os\n\n\nclass Till:\n" + "\n".join(methods) + "\nrun()\n")
    assert [(row["line"], row["headings"]) for row in found.rows] == [
        (1, []),
        (4, ["Till", "a"]),
        (39, ["Till", "b"]),
        (73, []),
    ]
    assert texts(found)[2] == methods[1].rstrip()


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("a.js", "export function one() {}", "const two = () => 2;"),
        ("a.ts", "interface one { a: number }", "export class two {}"),
        ("a.tsx", "type one = 1;", "const two = () => <b/>;"),
        ("a.java", "class one {}", "enum two { A }"),
        ("a.go", "type one struct{}", "func (o one) two() {}"),
        ("a.rs", "#[derive(Debug)]\nstruct one;", "fn two() {}"),
        ("a.c", "struct one { int a; };", "static char *two(void) { return 0; }"),
        ("a.cpp", "namespace {\ntemplate <class T> T one() {}", "int &two() {}\n}"),
        ("a.cs", "class one {}", "record two(int A);"),
        ("a.rb", "def one; end", "module Two; end"),
        ("a.php", "<?php function one() {}", "class two {}"),
        ("a.sh", "one() { :; }", "function two { :; }"),
    ],
)
def test_code_is_cut_at_its_definitions(contents, name, first, second):
    found = [row for row in contents(name, f"{first}\n{second}\n").rows if row["headings"]]
    assert [row["headings"][-1].lower() for row in found] == ["one", "two"]
    assert found[1]["text"] == second
