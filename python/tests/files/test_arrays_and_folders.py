import gzip
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from support.collection import dense, multi

MATRIX = np.arange(8, dtype=np.float32).reshape(4, 2)
FRAME = pd.DataFrame({"id": range(4), "title": list("abcd")})
VECTORS = {id_: {"": row} for id_, row in enumerate(MATRIX.tolist())}
PAYLOADS = {id_: {"title": title} for id_, title in enumerate("abcd")}


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [npy(MATRIX), npy(np.asfortranarray(MATRIX)), npy(MATRIX.astype(">i2")), gzip.compress(npy(MATRIX))],
    ids=["plain", "by columns", "big-endian integers", "gzip"],
)
def test_an_array_is_loaded_alone(content, cli, create, monkeypatch):
    monkeypatch.setattr("qdrant_flight._files.npy.BATCH_BYTES", 24)
    collection = create(dense(2))
    Path("a.npy").write_bytes(content)
    assert cli("load", collection, "a.npy").status == 0
    assert sorted(each[""] for each in collection.vectors().values()) == MATRIX.tolist()


@pytest.mark.parametrize("name", ["metadata.csv", "metadata.json", "metadata.parquet"])
@pytest.mark.parametrize("as_folder", [False, True])
def test_arrays_are_paired_by_row_with_payloads(name, as_folder, cli, create):
    collection = create(dense(2))
    np.save("part-0.npy", MATRIX[:3])
    np.save("part-1.npy", MATRIX[3:])
    save = {
        "csv": FRAME.to_csv,
        "parquet": FRAME.to_parquet,
        "json": lambda at: FRAME.to_json(at, orient="records"),
    }
    save[name.partition(".")[2]](name)
    ended = cli("load", collection, *(["."] if as_folder else ["*.npy", name]))
    assert (ended.err, collection.vectors(), collection.payloads()) == ("", VECTORS, PAYLOADS)


def test_arrays_that_each_cover_all_rows_are_vectors_named_by_their_files(cli, create):
    collection = create({"plot": dense(2), "tokens": multi(1)})
    np.save("plot.npy", MATRIX)
    np.save("tokens.npy", np.asfortranarray(MATRIX.reshape(4, 2, 1)))
    FRAME.to_csv("a.csv")
    cli("load", collection, "plot.npy", "tokens.npy", "a.csv")
    assert collection.vectors()[3] == {"plot": [6, 7], "tokens": [[6], [7]]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(MATRIX[:3]), "have 3 rows and the other files have 4"),
        (npy(MATRIX)[:-4], "is cut short"),
        (npy(MATRIX)[:20], "damaged header"),
        (npy(MATRIX[0]), "with the shape (2,)"),
        (npy(MATRIX.astype(object)), "an array of object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_array_that_does_not_fit_is_refused(content, message, cli, create):
    collection = create(dense(2))
    Path("a.npy").write_bytes(content)
    FRAME.to_csv("a.csv")
    assert (message in cli("load", collection, "a.npy", "a.csv").err, collection.count()) == (True, 0)


@pytest.mark.parametrize("name", ["data/train.parquet", "train.jsonl.zst", "train.csv"])
def test_a_folders_metadata_is_no_data(name, cli, create):
    collection = create()
    Path("set/data").mkdir(parents=True)
    for metadata in ("dataset_infos.json", "dataset-metadata.json", "README.md", "LICENSE"):
        Path("set", metadata).write_text(json.dumps({"id": 99, "features": [{"name": "title"}]}))
    with pa.output_stream(f"set/{name}") as file:
        lines = FRAME.to_json(orient="records", lines=True) if "json" in name else FRAME.to_csv()
        file.write(FRAME.to_parquet() if "parquet" in name else lines.encode())
    assert (cli("load", collection, "set").err, collection.payloads()) == ("", PAYLOADS)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index(pd.RangeIndex(4, name="id")).drop(columns="id"),
        FRAME.set_index("id"),
        FRAME.iloc[[3, 0, 2, 1]],
    ],
    ids=["range", "named", "filtered"],
)
def test_the_index_of_a_saved_frame_is_treated_as_write_treats_it(frame, write, create, tmp_path):
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.parquet"):
        write(data, collection := create())
        assert collection.payloads() == PAYLOADS
