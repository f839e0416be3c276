"""Which column becomes what."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from support.collection import dense, multi

A, B = [1.0, 2.0], [3.0, 4.0]
TWO_NAMED = {"Text": dense(2), "image": dense(2)}


def row(**columns):
    return pa.table({name: [value] for name, value in {"id": 1, **columns}.items()})


@pytest.mark.parametrize(
    ("vectors", "table", "options", "stored_vectors", "payload"),
    [
        pytest.param(
            dense(2), row(e=A, tags=[1, 2]), {}, {"": A}, {"tags": [1, 2]}, id="sole list of floats"
        ),
        pytest.param(multi(2), row(e=[A, B]), {}, {"": [A, B]}, {}, id="sole multi-vector"),
        pytest.param(TWO_NAMED, row(text=A, other=B), {}, {"Text": A}, {"other": B}, id="named alike"),
        pytest.param(TWO_NAMED, row(e=A), {"vector_name": "image"}, {"image": A}, {}, id="vector_name alone"),
        pytest.param(
            dense(2, datatype="uint8"),
            row(e=np.array(A, np.uint8), tags=[1]),
            {},
            {"": A},
            {"tags": [1]},
            id="bytes",
        ),
        pytest.param(None, row(e=A), {}, {}, {"e": A}, id="collection without vectors"),
        pytest.param(dense(2), row(text="t"), {"id_field": "id"}, {}, {"text": "t"}, id="id and text only"),
        pytest.param(
            dense(2), row(e=A), {"id_field": "id", "auto_map": False}, {}, {"e": A}, id="auto_map off"
        ),
        pytest.param(dense(2), row(a=A, b=B), {"vectors:": "b"}, {"": B}, {"a": A}, id="unnamed by prefix"),
        pytest.param(TWO_NAMED, row(a=A), {"VECTORS:text": "a"}, {"Text": A}, {}, id="name in any case"),
        pytest.param(
            {"m": multi(2)}, row(a=[A]), {"multi_vectors:m": "a"}, {"m": [A]}, {}, id="multi by prefix"
        ),
        pytest.param(
            TWO_NAMED,
            row(image="cat.png", a=A),
            {"vector_fields": "a", "vector_names": "image"},
            {"image": A},
            {"image": "cat.png"},
            id="payload column named like a vector",
        ),
        pytest.param(
            TWO_NAMED,
            row(a=A),
            {"vector_fields": " a, a,", "vector_names": ["Text", "image"]},
            {"Text": A, "image": A},
            {},
            id="one column feeds two",
        ),
        pytest.param(
            TWO_NAMED,
            row(a=A, b=B),
            {"embedding_field": "b", "vector_name": "image", "vector_fields": "a", "vector_names": "image"},
            {"image": B},
            {"a": A},
            id="embedding_field wins",
        ),
        pytest.param(
            dense(2), row(e=A, x=5), {"payload_fields": "id,e"}, {"": A}, {"id": 1, "e": A}, id="listed"
        ),
        pytest.param(dense(2), row(e=A, x=5), {"payload_fields": []}, {"": A}, {}, id="no payload"),
    ],
)
def test_columns_are_mapped(vectors, table, options, stored_vectors, payload, write, create):
    collection = create(vectors)
    write(table, collection, **options)
    assert (collection.vectors(), collection.payloads()) == ({1: stored_vectors}, {1: payload})


def test_without_auto_map_a_column_called_id_is_payload(write, create):
    collection = create()
    write(row(), collection, auto_map=False)
    assert list(collection.payloads().values()) == [{"id": 1}]


@pytest.mark.parametrize(
    ("vectors", "options", "message"),
    [
        (
            dense(2),
            {},
            'Any of the columns "a", "b" could feed the unnamed vector. Set embedding_field to one of them.',
        ),
        (
            TWO_NAMED,
            {},
            "No column is named like one of the collection's vectors, which are "
            '"Text" (dense), "image" (dense). '
            'Set vectors:<name> to one of the columns "a", "b", or auto_map=false to store them as payload.',
        ),
        (
            TWO_NAMED,
            {"vectors:imge": "a", "wait": False},
            'Option vectors:imge: the collection lacks the vector "imge". Its vectors: "Text" (dense), '
            '"image" (dense). Did you mean "image"?',
        ),
        (
            TWO_NAMED,
            {"embedding_field": "a"},
            'Option embedding_field: the collection lacks the unnamed vector. Its vectors: "Text" (dense), '
            '"image" (dense).',
        ),
        (
            TWO_NAMED,
            {"multi_vectors:image": "a"},
            'Option multi_vectors:image is for multi vectors, but the vector "image" is dense. '
            "Use vectors:image, which takes any kind.",
        ),
        (
            TWO_NAMED,
            {"vector_fields": "a,b", "vector_names": "image"},
            "These options must list as many items each, but vector_names has 1, vector_fields has 2.",
        ),
        (
            dense(2),
            {"embedding_field": "a", "vectors:": "b"},
            'Option embedding_field: both "a" and "b" would feed the unnamed vector. Name one column for it.',
        ),
        (
            None,
            {"id_field": "ID"},
            'Option id_field: the data has no column "ID". Its columns: "id", "a", "b". Did you mean "id"?',
        ),
        (
            None,
            {"payload_fields": "zzz"},
            'Option payload_fields: the data has no column "zzz". Its columns: "id", "a", "b".',
        ),
    ],
)
def test_a_wrong_mapping_is_refused_before_any_row(vectors, options, message, refusal, create):
    collection = create(vectors)
    assert refusal(row(a=A, b=B), collection, **options) == message
    assert collection.count() == 0


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (
            pa.table({"ID": [1], "e": [A]}),
            'Ids are generated, since no column is called "id". To use "ID", set id_field.',
        ),
        (
            row(e=[1, 2]),
            'The points get no vector: column "e" is list<int64>, and auto_map takes only floats.',
        ),
        (row(e=[Decimal("0.1")]), 'The points get no vector: column "e" is list<decimal(1, 1)>'),
    ],
)
def test_a_near_miss_of_auto_map_is_warned_of(table, warning, write, create, caplog):
    collection = create(dense(2))
    (given,) = write(table, collection).warnings
    assert given.startswith(warning)
    assert caplog.messages == [given]
    assert write(table, create(dense(2)), auto_map=False).warnings == []
    assert write(row(e=A, tags=[1, 2]), collection).warnings == []
