import base64
import json
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from qdrant_client import models

from support.collection import dense
from support.plain_flight import put_table
from support.servers import QDRANT_BIN

FLOATS = pa.list_(pa.float32())
SPARSE = {"indices": [1, 7], "values": [0.5, 2.0]}


def vectors_of(collection):
    """By name: a size, a size in a list for a multi-vector, or "sparse"."""
    params = collection.info().config.params
    named = params.vectors if isinstance(params.vectors, dict) else {"": params.vectors}
    sizes = {name: [each.size] if each.multivector_config else each.size for name, each in named.items()}
    return sizes | dict.fromkeys(params.sparse_vectors or {}, "sparse")


def ml_vectors(*rows):
    fields = {
        "type": pa.int8(),
        "size": pa.int32(),
        "indices": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
    }
    return pa.array(rows, pa.struct(fields))


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"v": [[1.0, 2.0]], "tags": [[1, 2, 3]]}, {}, {"": 2}),
        ({"v": pa.array([[1, 2, 3]], pa.list_(pa.float32(), 3))}, {"vector_name": "Text"}, {"Text": 3}),
        (
            {"a": [[1.0]], "b": [[[1.0, 2.0], [3.0, 4.0]]], "c": [SPARSE]},
            {},
            {"a": 1, "b": [2], "c": "sparse"},
        ),
        ({"v": [[1.0, 2.0]], "words": [SPARSE]}, {}, {"": 2, "words": "sparse"}),
        ({"v": ["[1, 2, 3]"], "w": [[1.0]]}, {"vectors:json": "v"}, {"json": 3}),
        ({"v": [[1.0, 2.0]]}, {"multi_vectors:m": "v"}, {"m": [2]}),
        (
            {"i": [[3]], "w": [[1.0]]},
            {
                "sparse_vector_index_fields": "i",
                "sparse_vector_value_fields": "w",
                "sparse_vector_names": "s",
            },
            {"s": "sparse"},
        ),
        ({"v": ml_vectors({"type": 0, "size": 5, "indices": [1], "values": [1.0]})}, {}, {"": 5}),
        (
            {"tf": ml_vectors({"type": 0, "size": 2**18, "indices": [1], "values": [1.0]})},
            {},
            {"tf": "sparse"},
        ),
        ({"v": [[1.0, 2.0]], "place": [[52.5, 13.4]]}, {"payload_fields": ["place"]}, {"": 2}),
        (
            {"v": [[1.0, 2.0]]},
            {"collection_config": {"vectors": {"Big": {"on_disk": True}}}, "vectors:big": "v"},
            {"Big": 2},
        ),
        ({"title": ["x"]}, {}, {}),
    ],
)
def test_the_vectors_follow_from_the_data(columns, options, expected, write, missing):
    collection, table = missing(), pa.table({"id": [1], **columns})
    write(table, collection, create_collection=True, **options)
    assert vectors_of(collection) == expected
    assert collection.vectors()[1].keys() == expected.keys()

    # The same job finds the same columns once the collection exists.
    write(table.set_column(0, "id", [[2]]), collection, create_collection=True, **options)
    assert collection.vectors()[2] == collection.vectors()[1]


def test_the_size_comes_from_the_usual_vector_however_late(write, missing):
    rows = [None, None, [], [1.0, 2.0, 3.0], [1.0, 2.0], [3.0, 4.0]]
    table = pa.table(
        {"id": range(6), "v": pa.array(rows, FLOATS), "kind": pa.array(list("abcdef")).dictionary_encode()}
    )
    collection = missing()
    reader = pa.RecordBatchReader.from_batches(table.schema, table.to_batches(2))
    result = write(reader, collection, create_collection=True, distance="dot", on_error="skip")
    assert [reject["row"] for reject in result.rejected] == [2, 3]
    assert collection.vectors() == {0: {}, 1: {}, 4: {"": [1.0, 2.0]}, 5: {"": [3.0, 4.0]}}
    assert collection.payloads()[1] == {"kind": "b"}


def test_without_a_vector_to_measure_nothing_is_created(write, refusal, missing):
    collection, table = missing(), pa.table({"id": [1], "v": pa.array([None], FLOATS)})
    advice = (
        'The size of the unnamed vector is unknown, because column "v" has no vector in the first rows. '
        "Give it in collection_config."
    )
    assert refusal(table, collection, create_collection=True) == f"The collection cannot be created. {advice}"
    assert write(table[:0], collection, create_collection=True).warnings == [
        f"The collection was not created. {advice}"
    ]
    assert collection.family() == []

    write(table[:0], collection, create_collection=True, collection_config={"vectors": {"size": 7}})
    assert vectors_of(collection) == {"": 7}


def test_the_settings_are_those_of_qdrants_json(gateway, missing):
    collection = missing()
    config = {
        "vectors": {"datatype": "float16", "hnsw_config": {"m": 8}},
        "sparse_vectors": {"words": {"modifier": "idf"}},
        "optimizers_config": {"indexing_threshold": 1234, "max_optimization_threads": 1},
        "quantization_config": {"scalar": {"type": "int8", "always_ram": True}},
        "on_disk_payload": False,
        "metadata": {"owner": {"team": "search", "since": 2024}},
    }
    indexes = {
        "year": "integer",
        "title": {"type": "text", "lowercase": False},
        "shop": {"type": "keyword", "is_tenant": True},
    }
    options = {
        "distance": "Euclid",
        "shard_number": "2",
        "collection_config": json.dumps(config),
        "payload_indexes": indexes,
    }
    put_table(
        gateway.url,
        pa.table({"v": [[1.0, 2.0]]}),
        collection_name=collection.name,
        create_collection=True,
        **options,
    )

    info = collection.info()
    params = info.config.params
    assert (params.vectors.size, params.vectors.distance, params.vectors.datatype) == (2, "Euclid", "float16")
    assert (params.vectors.hnsw_config.m, params.shard_number, params.on_disk_payload) == (8, 2, False)
    assert params.sparse_vectors["words"].modifier == "idf"
    assert collection.threshold() == 1234
    assert info.config.quantization_config.scalar.always_ram
    assert info.config.metadata["owner"] == config["metadata"]["owner"]
    assert {key: index.data_type for key, index in info.payload_schema.items()} == {
        "year": "integer",
        "title": "text",
        "shop": "keyword",
    }
    assert info.payload_schema["title"].params.lowercase is False
    assert info.payload_schema["shop"].params.is_tenant


def test_qdrant_clients_own_models_serve_as_settings(write, missing):
    collection = missing()
    config = {"vectors": dense(2, "Manhattan"), "hnsw_config": models.HnswConfigDiff(m=4)}
    write(pa.table({"v": [[1.0, 2.0]]}), collection, create_collection=True, collection_config=config)
    assert (collection.info().config.params.vectors.distance, collection.info().config.hnsw_config.m) == (
        "Manhattan",
        4,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"collection_config": {"hnsw": {}}}, 'Option collection_config: unknown key "hnsw". Did you mean'),
        (
            {"collection_config": {"hnsw_config": {"m": -1}}},
            "Option collection_config.hnsw_config.m: found -1, expected",
        ),
        (
            {"collection_config": {"vectors": {"distance": "L2"}}},
            'found "L2", expected one of Cosine, Euclid, Dot, Manhattan.',
        ),
        ({"collection_config": {"collection_name": "other"}}, 'unknown key "collection_name"'),
        ({"collection_config": "{'a': 1}"}, "expected a JSON object"),
        (
            {"collection_config": {"vectors": {"size": 3}}, "embedding_field": "fixed"},
            "has 2 numbers, expected 3",
        ),
        (
            {"payload_indexes": "year:intger"},
            'Option payload_indexes.year: found the type "intger", expected one of',
        ),
        ({"id_field": "nope"}, 'Option id_field: the data has no column "nope".'),
    ],
)
def test_a_load_that_is_refused_creates_nothing(options, message, refusal, missing):
    collection = missing()
    table = pa.table({"fixed": pa.array([[1, 2]], pa.list_(pa.float32(), 2))})
    assert message in refusal(table, collection, create_collection=True, **options)
    assert collection.family() == []


def test_racing_streams_create_it_once(write, missing):
    collection = missing()

    def load(part):
        table = pa.table({"id": [part], "v": [[1.0, 2.0]], "year": [part]})
        return write(table, collection, create_collection=True, payload_indexes="year:integer").rows_written

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(load, range(8))) == [1] * 8
    assert (collection.count(), collection.threshold()) == (8, 10_000)
    assert list(collection.info().payload_schema) == ["year"]


def test_a_collection_that_exists_keeps_its_settings_and_gains_indexes(write, create):
    collection, table = create(dense(2)), pa.table({"v": [[1.0, 2.0]]})
    assert (
        write(
            table, collection, create_collection=True, distance="dot", payload_indexes="a: keyword"
        ).warnings
        == []
    )
    assert write(
        table, collection, create_collection=True, distance="cosine", payload_indexes="a:uuid"
    ).warnings == [
        'Option payload_indexes: "a" has an index of type keyword, which stays.',
        "Option distance is for a new collection, and this one keeps its own.",
    ]
    assert collection.info().config.params.vectors.distance == "Dot"


def test_the_schema_is_kept_in_the_metadata(write, missing):
    collection = missing()
    table = pa.table({"sku": ["a"], "v": [[1.0]], "at": pa.array([1], pa.timestamp("us", "Asia/Tokyo"))})
    write(table, collection, create_collection=True, id_field="sku", hash_ids=True)

    record = collection.info().config.metadata["qdrant_flight:schema"]
    assert pa.ipc.read_schema(pa.py_buffer(base64.b64decode(record.pop("arrow")))) == table.schema
    assert record == {
        "version": 1,
        "id": "sku",
        "hash_ids": True,
        "vectors": [{"name": "", "column": "v"}],
        "payload": ["sku", "at"],
    }


def test_a_dry_run_checks_rows_and_changes_nothing(proxy, write, missing, create):
    table = pa.table({"id": [1, 2, -3], "v": [[1.0]] * 3, "shop": list("abc")})
    options = {
        "create_collection": True,
        "on_error": "skip",
        "dead_letter_collection": missing().name,
        "pause_indexing": True,
    }
    for collection, more in [
        (missing(), {"shard_key_field": "shop"}),
        (create(dense(1)), {"mode": "overwrite"}),
    ]:
        result = write(table, collection, flight_url=proxy.flight_url, dry_run=True, **options, **more)
        assert (result.rows_received, result.rows_written, result.rows_rejected) == (3, 0, 1)
    assert proxy.changes == []


def test_an_old_qdrant_gets_no_metadata_and_so_no_pause(proxy, write, refusal, missing):
    proxy.pretend_version("1.15.1")
    collection, table = missing(), pa.table({"v": [[1.0]]})
    write(table, collection, flight_url=proxy.flight_url, create_collection=True)
    assert proxy.changes == ["/qdrant.Collections/Create", "/qdrant.Points/Upsert"]
    assert not collection.info().config.metadata

    for options in ({"mode": "overwrite"}, {"pause_indexing": True}):
        message = refusal(table, collection, flight_url=proxy.flight_url, **options)
        assert message.endswith("needs Qdrant 1.16 or later, but this is 1.15.1. Upgrade it.")


@pytest.mark.skipif(not QDRANT_BIN, reason="the local Qdrant does not take all of these settings")
def test_the_settings_whose_json_differs_most_from_grpc(write, missing):
    collection = missing()
    config = {
        "quantization_config": {"binary": {"encoding": "two_bits", "query_encoding": "scalar8bits"}},
        "optimizers_config": {"max_optimization_threads": "auto"},
        "strict_mode_config": {"enabled": True, "sparse_config": {"s": {"max_length": 9}}},
    }
    text = {"type": "text", "stopwords": "english", "stemmer": {"type": "snowball", "language": "english"}}
    table = pa.table({"v": [[1.0]], "s": [SPARSE]})
    write(table, collection, create_collection=True, collection_config=config, payload_indexes={"t": text})
    info = collection.info()
    assert info.config.quantization_config.binary.query_encoding == "scalar8bits"
    assert info.config.strict_mode_config.sparse_config["s"].max_length == 9
    assert info.payload_schema["t"].params.stemmer.language == "english"
