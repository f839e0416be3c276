import pytest
from qdrant_client import models as m

VALUES_AND_PARAMS = {
    "keyword": ("a", m.KeywordIndexParams(type="keyword", is_tenant=True)),
    "integer": (1, m.IntegerIndexParams(type="integer", lookup=False, range=True, is_principal=True)),
    "float": (1.5, m.FloatIndexParams(type="float", on_disk=True)),
    "geo": ({"lon": 1.0, "lat": 2.0}, m.GeoIndexParams(type="geo", on_disk=True)),
    "text": ("a b", m.TextIndexParams(type="text", tokenizer="prefix", max_token_len=5)),
    "bool": (True, m.BoolIndexParams(type="bool", enable_hnsw=False)),
    "datetime": ("2020-01-02", m.DatetimeIndexParams(type="datetime", is_principal=True)),
    "uuid": ("550e8400-e29b-41d4-a716-446655440000", m.UuidIndexParams(type="uuid", is_tenant=True)),
}


@pytest.mark.parametrize("kind", VALUES_AND_PARAMS)
def test_an_index_is_built_and_reported(local_client, local_name, kind):
    value, params = VALUES_AND_PARAMS[kind]
    local_client.create_collection(local_name)
    local_client.upsert(
        local_name, [m.PointStruct(id=1, vector={}, payload={"plain": value, "tuned": value})]
    )

    local_client.create_payload_index(local_name, '"plain"', m.PayloadSchemaType(kind))
    local_client.create_payload_index(local_name, "tuned", params)

    assert local_client.get_collection(local_name).payload_schema == {
        "plain": m.PayloadIndexInfo(data_type=kind, points=1),
        "tuned": m.PayloadIndexInfo(data_type=kind, params=params, points=1),
    }


def test_an_index_covers_earlier_and_later_shard_keys_until_it_is_deleted(local_client, local_name):
    stemmer = m.SnowballParams(type="snowball", language="english")
    params = m.TextIndexParams(type="text", tokenizer="word", stopwords="english", stemmer=stemmer)
    words = m.Filter(must=[m.FieldCondition(key="t", match=m.MatchText(text="the dog runs"))])
    point = m.PointStruct(id=1, vector={}, payload={"t": "Running Dogs"})
    local_client.create_collection(local_name, sharding_method=m.ShardingMethod.CUSTOM)
    local_client.create_payload_index(local_name, "t", "keyword")
    assert local_client.get_collection(local_name).payload_schema["t"].data_type == "keyword"

    local_client.create_shard_key(local_name, "earlier")
    local_client.create_payload_index(local_name, "t", params)
    local_client.create_shard_key(local_name, "later")
    local_client.upsert(local_name, [point], shard_key_selector=["earlier", "later"])
    assert local_client.count(local_name, words).count == 2
    assert local_client.get_collection(local_name).payload_schema["t"].points == 2

    local_client.delete_payload_index(local_name, "t")
    assert local_client.count(local_name, words).count == 0
    assert local_client.get_collection(local_name).payload_schema == {}


def text(**params):
    return {"field_type": "FieldTypeText", "field_index_params": {"text_index_params": params}}


@pytest.mark.parametrize(
    ("fields", "code", "problem"),
    [
        ({}, "INVALID_ARGUMENT", "cannot convert field_type"),
        ({"field_name": "a b"}, "INVALID_ARGUMENT", "Invalid json path: 'a b'"),
        ({**text(), "field_type": "FieldTypeBool"}, "INVALID_ARGUMENT", "do not match"),
        (text(), "INVALID_ARGUMENT", "unknown tokenizer type"),
        (text(tokenizer="Word", stopwords={"languages": ["en"]}), "UNIMPLEMENTED", 'the language "en"'),
    ],
)
def test_refused_indexes(local_server, local_name, fields, code, problem):
    request = {"collection_name": local_name, "field_name": "a", **fields}
    answer = local_server.call("qdrant.Points/CreateFieldIndex", request)
    assert answer[0] == code
    assert problem in answer[1]
