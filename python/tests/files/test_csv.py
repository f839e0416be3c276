import csv
import gzip
import io
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
import pytest

from support.collection import assert_same, dense

HEADER = ["id", "title", "code", "year", "rating", "seen", "plot"]
ROWS = [
    ["1", 'Amélie, "la" film', "007", "2001", "8.5", "true", "[1.0, 0.5]"],
    ["2", "Two\nlines; a|b", "12", "", "7", "FALSE", "[-0.25, 2e-1]"],
    ["3", "NA", "", "NA", "", "", ""],
]
PAYLOADS = {
    1: {"title": ROWS[0][1], "code": "007", "year": 2001, "rating": 8.5, "seen": True},
    2: {"title": ROWS[1][1], "code": "12", "rating": 7.0, "seen": False},
    3: {"title": "NA"},
}
VECTORS = {1: {"": [1, 0.5]}, 2: {"": [-0.25, pytest.approx(0.2)]}, 3: {}}


def saved(rows=(HEADER, *ROWS), **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def with_vectors(first, second):
    return saved([HEADER, [*ROWS[0][:-1], first], [*ROWS[1][:-1], second], ROWS[2]])


CLEAN = saved()
AS_SAVED = {
    "clean": CLEAN,
    "semicolons": saved(delimiter=";"),
    "decimal commas": saved(delimiter=";").replace("8.5", "8,5"),
    "tabs": saved(delimiter="\t"),
    "pipes": saved(delimiter="|"),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "padded": saved(delimiter="\t", quoting=csv.QUOTE_ALL).replace("\t", ", "),
    "crlf": saved(lineterminator="\r\n"),
    "cr": saved(lineterminator="\r\n").replace("\r\n", "\r"),
    "no last newline": CLEAN.rstrip("\n"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": saved(delimiter="\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "separator line": "sep=;\n" + saved(delimiter=";"),
    "empty lines": saved([[], HEADER, [], *ROWS, [], []]),
    "empty rows": saved([HEADER, [""] * 7, *ROWS, [" "], [""] * 7]),
    "title": f"Films, as of 2024\n\n{CLEAN}",
    "title from a spreadsheet": saved([["Films", *[""] * 6], ["Saved", "today", *[""] * 5], HEADER, *ROWS]),
    "trailing separators": saved([[*row, ""] for row in (HEADER, *ROWS)]),
    "trailing separators in rows": saved([HEADER, *([*row, ""] for row in ROWS)]),
    "pandas index": saved([[index, *row] for index, row in zip(["", 4, 7, 9], (HEADER, *ROWS), strict=True)]),
    "joined": saved([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "ids with a point": saved([HEADER, *([f"{row[0]}.0", *row[1:]] for row in ROWS)]),
    "numpy": with_vectors(str(np.array([1, 0.5])), "[-2.5e-01\n  2.0e-01]"),
    "numpy repr": with_vectors(repr(np.float32([1, 0.5])), str(list(np.float32([-0.25, 0.2])))),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_same_points(form, cli, create):
    collection, content = create(dense(2)), AS_SAVED[form]
    Path("films").write_bytes(content if isinstance(content, bytes) else content.encode())
    ended = cli("load", collection, "films")
    assert (ended.status, ended.out[:17]) == (0, "Wrote 3 of 3 rows")
    assert "is taken for the header" in ended.err if form.startswith("title") else ended.err == ""
    assert_same(collection.payloads(), PAYLOADS)
    assert collection.vectors() == VECTORS


BROKEN = {
    "short row": (f"{CLEAN}4,x\n", "line 6: found 2 cells, expected the 7"),
    "unquoted vector": (f"{CLEAN}4,x,,,,,[1.0, 2.0]\n", "line 6: found 8 cells"),
    "stray quote": (f'{CLEAN}4,"x" y,,,,,\n', "line 6: found a stray quote"),
    "open quote": ('id,a\n1,"x\n2,"y"\n3,z\n', "line 2: a quote is not closed"),
    "cut short": (CLEAN[:-20], "line 3: a quote is not closed"),
    "windows-1252": (
        CLEAN.encode("cp1252"),
        "line 2: found bytes that are not UTF-8. Name the file's encoding, as in --csv-encoding cp1252",
    ),
    "no header": (saved(ROWS), "found data, expected a header"),
    "repeated name": ("id,a,a\n1,2,3\n", 'line 1: the header has "a" twice'),
    "shortened": (
        with_vectors("[1.0 0.5]", str(np.ones(2000))),
        'line 3, column "plot": found a vector that was shortened with "..."',
    ),
    "empty": ("", "is empty"),
    "only a header": ("id,title\n", "is empty"),
    "workbook": (b"PK\x03\x04", "is a ZIP archive"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_fault_is_named_before_anything_is_written(name, cli, missing):
    collection, (content, message) = missing(), BROKEN[name]
    Path("a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    ended = cli("load", collection, "a.csv", "--create-collection")
    assert (ended.status, collection.family()) == (1, [])
    assert ended.err.startswith("error: a.csv") and message in ended.err


def test_broken_lines_and_cells_reach_the_dead_letters(cli, create, missing):
    collection, letters = create(dense(2)), missing()
    Path("a.csv").write_text(f"{CLEAN}4,x\n5,,,,,,[1.0 ... 2.0]\n6,,,,,,[1.0 2.0\n")
    ended = cli("load", collection, "a.csv", "--on-error=skip", f"--dead-letter-collection={letters.name}")
    assert (ended.status, list(collection.points())) == (3, [1, 2, 3])
    assert [line.partition(":")[0] for line in ended.out.splitlines()[2:]] == [
        "  a.csv, line 6",
        '  a.csv, line 7, column "plot"',
        '  a.csv, line 8, column "plot"',
    ]
    values = {letter["row"]: letter["values"] for letter in letters.payloads().values()}
    assert (values[3], values[4]["plot"], values[5]["id"]) == ({"text": "4,x"}, "[1.0 ... 2.0]", 6)


def test_a_type_follows_from_every_row(cli, create):
    collection, filler = create(), "".join(f"{n},1,1,1,true\n" for n in range(9000))
    Path("a.csv").write_text(f"id,zip,price,long,flag\n{filler}9000,01234,1.5,12345678901234567890,maybe\n")
    assert cli("load", collection, "a.csv").status == 0
    assert_same(collection.payloads()[0], {"zip": "1", "price": 1.0, "long": "1", "flag": "true"})


def test_numbers_that_are_ambiguous_stay_strings_until_an_option_decides(cli, create):
    collection = create()
    Path("a.csv").write_bytes("id;n;zip;é\n1;1,234;10115;+49\n".encode("cp1252"))
    assert "set --csv-decimal comma" in cli("load", collection, "a.csv", "--csv-encoding=cp1252").err
    assert collection.payloads() == {1: {"n": "1,234", "zip": 10115, "é": "+49"}}
    cli(
        "load",
        collection,
        "a.csv",
        "--csv-encoding=cp1252",
        "--csv-decimal=comma",
        "--csv-string-columns=zip",
    )
    assert collection.payloads() == {1: {"n": 1.234, "zip": "10115", "é": "+49"}}


def test_a_tab_separated_file_may_have_bare_quotes(cli, create):
    collection = create()
    Path("a.tsv").write_text('id\ttext\n1\t"Hi" she said\n2\t5" tall\n')
    cli("load", collection, "a.tsv")
    assert collection.payloads() == {1: {"text": '"Hi" she said'}, 2: {"text": '5" tall'}}


def test_cells_hold_json_and_every_kind_of_vector(write, missing, tmp_path):
    collection = missing()
    frame = pd.DataFrame(
        {
            "id": [1],
            "title_vector": [[1, 2]],
            "tokens": [np.array([[0.5, 1], [2, 3]])],
            "sparse": ['{"7": 0.5}'],
            "tags": ['["a"]'],
            "more": ['{"a": [1, null]}'],
            "cite": ["[1] and [2]"],
        }
    )
    frame.to_csv(tmp_path / "a.csv")
    write(tmp_path / "a.csv", collection, create_collection=True, distance="dot")
    assert collection.vectors() == {
        1: {"title_vector": [1, 2], "tokens": [[0.5, 1], [2, 3]], "sparse": {7: 0.5}}
    }
    assert collection.payloads() == {1: {"tags": ["a"], "more": {"a": [1, None]}, "cite": "[1] and [2]"}}


def test_one_column_for_each_number_of_a_vector_gets_a_warning(write, create, tmp_path):
    pd.DataFrame(np.full((2, 40), 0.5)).to_csv(tmp_path / "a.csv", index=False)
    assert "The 40 columns" in write(tmp_path / "a.csv", create()).warnings[0]


@pytest.mark.parametrize("seed", range(8))
def test_both_readers_give_any_text_unchanged(seed, write, create, tmp_path):
    rng, collection = Random(seed), create()
    texts = ["x" + "".join(rng.choices(",;\t|\"'\n\r é\\", k=rng.randrange(8))) for _ in range(200)]
    # An empty row keeps pyarrow's reader from being used.
    rows = [
        ["id", "a", "b"],
        *([id_, text, text] for id_, text in enumerate(texts)),
        *[["", "", ""]] * (seed % 2),
    ]
    (tmp_path / "a.csv").write_bytes(
        saved(rows, delimiter=",;\t|"[seed // 2], lineterminator="\r\n").encode()
    )
    write(tmp_path / "a.csv", collection)
    assert collection.payloads() == {id_: {"a": text, "b": text} for id_, text in enumerate(texts)}


def test_a_later_file_keeps_the_strings_of_the_collection(write, missing, tmp_path):
    collection = missing()
    for name, rows in {"a": "1,007,5\n2,120,6", "b": "3,120,7"}.items():
        (tmp_path / name).write_text(f"id,code,n\n{rows}\n")
    write(tmp_path / "a", collection, create_collection=True)
    (warning,) = write(tmp_path / "b", collection).warnings
    assert warning.startswith('Column "code" is stored as strings, because the collection has strings')
    assert_same(collection.payloads()[3], {"code": "120", "n": 7})
    write(tmp_path / "b", collection, mode="overwrite")
    assert_same(collection.payloads(), {3: {"code": 120, "n": 7}})
