"""Validates payload indexes, converts them for Edge, and describes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import qdrant_edge as edge
from qdrant_client import grpc as pb

from .errors import invalid, invalid_field, refuse_other_fields, unimplemented
from .values import present_fields

# Protobuf and Edge name their types and parameters after these.
TYPE_NAMES = {
    pb.FieldTypeKeyword: "Keyword",
    pb.FieldTypeInteger: "Integer",
    pb.FieldTypeFloat: "Float",
    pb.FieldTypeGeo: "Geo",
    pb.FieldTypeText: "Text",
    pb.FieldTypeBool: "Bool",
    pb.FieldTypeDatetime: "Datetime",
    pb.FieldTypeUuid: "Uuid",
}
# Which tokenizers exist depends on the version of qdrant-client.
TOKENIZERS = {
    number: getattr(edge.TokenizerType, name)
    for name, number in pb.TokenizerType.items()
    if hasattr(edge.TokenizerType, name)
}
TEXT_PARAMS = ("tokenizer", "lowercase", "ascii_folding", "phrase_matching", "stopwords", "stemmer")
PARAMS = (
    *("on_disk", "enable_hnsw", "is_tenant", "is_principal", "lookup", "range"),
    *(*TEXT_PARAMS, "min_token_len", "max_token_len"),
)


def to_edge_index(index: pb.CreateFieldIndexCollection) -> edge.UpdateOperation:
    if not index.HasField("field_type") or index.field_type not in TYPE_NAMES:
        raise invalid("cannot convert field_type")
    type_name = TYPE_NAMES[index.field_type]
    kind = index.field_index_params.WhichOneof("index_params")
    if kind is None:
        schema = getattr(edge.PayloadSchemaType, type_name)
    elif kind == f"{type_name.lower()}_index_params":
        params = read_params(getattr(index.field_index_params, kind))
        schema = getattr(edge, f"{type_name}IndexParams")(**params)
    else:
        raise invalid(f"field_type ({type_name}) and field_index_params do not match")
    return edge.UpdateOperation.create_field_index(index.field_name, schema)


def read_params(source: Any) -> dict[str, Any]:
    refuse_other_fields(source, PARAMS)
    params = present_fields(source)
    if params.get("lookup") is False and params.get("range") is False:
        raise invalid_field(
            "field_index_params.index_params.lookup",
            "Validation error: the 'lookup' and 'range' capabilities can't be both disabled [{}]",
        )
    if isinstance(source, pb.TextIndexParams):
        if source.tokenizer not in TOKENIZERS:
            raise invalid("unknown tokenizer type")
        params["tokenizer"] = TOKENIZERS[source.tokenizer]
    if "stopwords" in params:
        languages = {read_language(edge.Language, name) for name in source.stopwords.languages}
        params["stopwords"] = edge.StopwordsSet(languages, set(source.stopwords.custom))
    if "stemmer" in params:
        refuse_other_fields(source.stemmer, {"snowball"})
        language = read_language(edge.SnowballLanguage, source.stemmer.snowball.language)
        params["stemmer"] = edge.SnowballParams(language)
    return params


def read_language(languages: type, name: str) -> Any:
    language = getattr(languages, name.capitalize(), None)
    if not name.islower() or not isinstance(language, languages):
        raise unimplemented(f'the language "{name}", only full names such as "english"')
    return language


def describe_index(
    index: pb.CreateFieldIndexCollection, shards: Sequence[edge.ShardInfo]
) -> pb.PayloadSchemaInfo:
    found = [shard.payload_schema.get(index.field_name) for shard in shards]
    return pb.PayloadSchemaInfo(
        data_type=pb.PayloadSchemaType.Value(TYPE_NAMES[index.field_type]),
        params=index.field_index_params if index.field_index_params.ListFields() else None,
        points=sum(info.points for info in found if info),
    )
