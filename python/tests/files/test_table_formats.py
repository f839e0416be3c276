"""Delta and Iceberg tables, written by delta-rs and PyIceberg."""

import shutil
from pathlib import Path

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog

from support.collection import dense
from support.s3 import BUCKET, needs_s3
from support.sync import changes

FIRST = pa.table({"id": [1, 2, 3, 4], "title": list("abcd"), "year": [1, 1, 2, 2], "embedding": [[0.5]] * 4})
CURRENT = {1: {"title": "a", "year": 1}, 2: {"title": "new", "year": 1}, 4: {"title": "d", "year": 2}}


@pytest.fixture
def films(create):
    return create(dense(1))


@pytest.fixture
def iceberg(tmp_path):
    catalog = SqlCatalog("test", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=tmp_path.as_uri())
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.films", FIRST.schema)
    table.append(FIRST)
    yield table
    catalog.close()


def change_delta(path, **settings):
    DeltaTable(path, **settings).update({"title": "'new'"}, predicate="id = 2")
    DeltaTable(path, **settings).delete("id = 3")


def change_iceberg(table):
    table.overwrite(FIRST.slice(1, 1).set_column(1, "title", [["new"]]), "id = 2")
    table.delete("id = 3")


def folder_of(table):
    return Path(table.location().removeprefix("file://"))


@pytest.mark.parametrize("as_input", [str, Path.as_uri, DeltaTable])
def test_a_delta_table_loads_and_syncs_as_its_current_rows(as_input, write, films, tmp_path):
    write_deltalake(tmp_path, FIRST, partition_by=["year"])
    assert write(as_input(tmp_path), films).warnings == []
    change_delta(tmp_path)
    assert changes(write(as_input(tmp_path), films, operation="sync")) == (0, 1, 2, 1)
    assert (films.payloads(), films.vectors()[4]) == (CURRENT, {"": [0.5]})


@pytest.mark.parametrize(
    "as_input",
    [folder_of, lambda table: table.metadata_location, lambda table: table, lambda table: table.scan()],
    ids=["folder", "metadata file", "table", "scan"],
)
def test_an_iceberg_table_loads_and_syncs_as_its_current_rows(as_input, write, films, iceberg):
    warnings = write(as_input(iceberg), films).warnings
    assert ["only its catalog knows" in each for each in warnings] == [True] * (as_input is folder_of)
    change_iceberg(iceberg)
    assert changes(write(as_input(iceberg), films, operation="sync")) == (0, 1, 2, 1)
    assert (films.payloads(), films.vectors()[4]) == (CURRENT, {"": [0.5]})


def test_hadoops_catalog_is_read_at_its_highest_version_even_if_its_hint_lags(write, films, iceberg):
    change_iceberg(iceberg)
    metadata = folder_of(iceberg) / "metadata"
    for number, path in enumerate(sorted(metadata.glob("*.metadata.json")), 8):
        path.rename(metadata / f"v{number}.metadata.json")
    (metadata / "version-hint.text").write_text("9")
    assert (write(folder_of(iceberg), films).warnings, films.payloads()) == ([], CURRENT)


@pytest.mark.parametrize("version", ["00000", "00001"], ids=["created again", "a commit that lost"])
def test_an_iceberg_folder_with_rival_versions_is_refused(version, refusal, films, iceberg):
    (original,) = (folder_of(iceberg) / "metadata").glob(f"{version}-*.metadata.json")
    shutil.copy(original, original.with_name(f"{version}-rival.metadata.json"))
    assert "does not tell which version is current" in refusal(folder_of(iceberg), films)


def test_a_table_that_lacks_a_file_deletes_nothing(refusal, write, films, iceberg, tmp_path):
    write(FIRST, films)
    write_deltalake(tmp_path / "delta", FIRST, partition_by=["year"])
    for folder in (tmp_path / "delta", folder_of(iceberg)):
        next(path for path in folder.rglob("*.parquet")).unlink()
        assert "cannot be read" in refusal(folder, films, operation="sync", max_deleted="100%")
    assert films.count() == 4


def test_an_empty_delta_commit_is_refused(refusal, films, tmp_path):
    write_deltalake(tmp_path, FIRST)
    (tmp_path / "_delta_log" / f"{1:020}.json").touch()
    assert "is an empty file" in refusal(tmp_path, films)


def test_an_iceberg_table_that_is_laid_out_otherwise(refusal, write, films, iceberg, tmp_path):
    copy = shutil.copytree(folder_of(iceberg), tmp_path / "copy")
    assert "has been copied or moved" in write(copy, films).warnings[-1]
    (copy / "metadata").rename(copy / "meta")
    assert "belongs to an Iceberg table" in refusal(copy, films)


def test_a_missing_library_is_named(refusal, films, tmp_path, monkeypatch):
    write_deltalake(tmp_path, FIRST)
    monkeypatch.setattr("qdrant_flight._files.tables.find_spec", lambda _: None)
    assert "pip install deltalake" in refusal(tmp_path, films)


@needs_s3
def test_tables_in_an_object_store(s3, write, create, tmp_path, monkeypatch):
    settings = {"storage_options": {"aws_allow_http": "true", "aws_s3_allow_unsafe_rename": "true"}}
    write_deltalake(f"s3://{BUCKET}/delta", FIRST, **settings)
    change_delta(f"s3://{BUCKET}/delta", **settings)

    # PyIceberg would ask Amazon for the bucket's region.
    monkeypatch.setattr("pyiceberg.io.pyarrow.PyArrowFileIO._initialize_fs", lambda *_: s3)
    catalog = SqlCatalog(
        "test",
        uri=f"sqlite:///{tmp_path}/catalog.db",
        warehouse=f"s3://{BUCKET}",
        **{"py-io-impl": "pyiceberg.io.pyarrow.PyArrowFileIO"},
    )
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.films", FIRST.schema)
    table.append(FIRST)
    change_iceberg(table)
    catalog.close()
    monkeypatch.setattr(
        "pyiceberg.io.pyarrow.PyArrowFileIO._initialize_fs", lambda *_: pytest.fail("its own store")
    )

    for url in (f"s3://{BUCKET}/delta/", table.location()):
        write(url, collection := create(dense(1)))
        assert collection.payloads() == CURRENT
