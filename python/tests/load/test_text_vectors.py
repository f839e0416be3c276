import pyarrow as pa
import pytest
from qdrant_client import grpc as qdrant_grpc

from support.collection import dense
from support.plain_flight import put_table
from support.proxy import refuse

TABLE = pa.table({"id": [1, 2, 3], "body": ["The quick foxes", "A lazy dog", None], "v": [[1.0]] * 3})
BM25 = {"text:words": "body", "text_model": "qdrant/bm25"}


def search(collection, text):
    # Through the client's stub, so that it is the server that makes the query's vector too.
    document = qdrant_grpc.VectorInput(document=qdrant_grpc.Document(text=text, model="qdrant/bm25"))
    query = qdrant_grpc.QueryPoints(
        collection_name=collection.name, query=qdrant_grpc.Query(nearest=document), using="words"
    )
    return [hit.id.num for hit in collection.client.grpc_points.Query(query).result]


def test_text_is_found_by_text_and_stays_in_the_payload(write, missing):
    collection = missing()
    write(TABLE, collection, create_collection=True, **BM25)
    assert (search(collection, "fox"), search(collection, "dogs")) == ([1], [2])
    assert collection.info().config.params.sparse_vectors["words"].modifier == "idf"
    assert collection.payloads()[1] == {"body": "The quick foxes"}
    assert [sorted(vectors) for vectors in collection.vectors().values()] == [
        ["", "words"],
        ["", "words"],
        [""],
    ]

    assert write(TABLE, collection, on_conflict="error", **BM25).rows_written == 3
    write(pa.table({"id": [2], "body": ["another fox"]}), collection, on_conflict="update", **BM25)
    assert (sorted(search(collection, "fox")), search(collection, "dog")) == ([1, 2], [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"text:words": "body"}, "Option text:<name> needs text_model, such as qdrant/bm25."),
        (BM25 | {"text:words": "id"}, 'Option text:words: column "id" is int64, expected text'),
        (
            {"text:v": "body", "text_model": "qdrant/bm25"},
            'qdrant/bm25 makes sparse vectors, but the vector "v" is dense.',
        ),
        (
            {"text:v": "body", "text_model": "other/model", "on_error": "skip"},
            "text_model can only be qdrant/bm25.",
        ),
    ],
)
def test_what_qdrant_cannot_make_is_refused(options, message, refusal, create):
    assert message in refusal(TABLE.drop("v"), create({"v": dense(1)}, sparse=["words"]), **options)


def test_a_providers_key_reaches_qdrant_and_nothing_else(proxy, write, refusal, create):
    collection, key = create(dense(1)), {"header:OpenAI-Api-Key": "sk-very-secret"}
    write(TABLE, collection, flight_url=proxy.flight_url, **key)
    put_table(proxy.flight_url, TABLE, collection_name=collection.name, **key)
    assert {headers.get("openai-api-key") for headers in proxy.headers} == {"sk-very-secret"}

    proxy.faults = [refuse("UNAUTHENTICATED", "Incorrect key: sk-very-secret")] * 4
    assert "Incorrect key: [secret]" in refusal(TABLE, collection, flight_url=proxy.flight_url, **key)
    assert "sk-very-secret" not in proxy.gateway.log.read_text()

    proxy.faults.clear()
    write(TABLE, collection, flight_url=proxy.flight_url)
    assert "openai-api-key" not in proxy.headers[-1]


@pytest.mark.parametrize(
    "name", ["api-key", "Authorization", "content-type", "grpc-timeout", "te", "host", ":path", "a b", ""]
)
def test_a_header_cannot_replace_the_protocols_own(name, refusal, create):
    message = refusal(TABLE, create(dense(1)), **{f"header:{name}": "hunter2"})
    assert message.startswith('Option "header:')
    assert "hunter2" not in message
