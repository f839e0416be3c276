"""What a file from `export` says about loading it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options import Options

_KEY = b"qdrant_flight:export"
_FORMAT_VERSION = 1
# A file may come from anyone, so it never says where to connect or what to overwrite.
_HEEDED = {
    *("id_field", "wrap_negative_ids", "shard_key_field", "auto_map", "vectors", "ignore_null_fields"),
    *("payload_fields", "payload_json_field", "collection_config", "payload_indexes"),
    *("sparse_vector_names", "sparse_vector_index_fields", "sparse_vector_value_fields"),
}


def suggestions_in(metadata: Sequence[Mapping[bytes, bytes]], given: Options) -> dict[str, Any]:
    """Fields of a `Source`, from the schema metadata of each of its files."""
    records = {each.get(_KEY) for each in metadata}
    if len(records) > 1:
        raise QdrantFlightError(
            "The files are exports with different columns or settings. Load them one by one."
        )
    (text,) = records
    if text is None:
        return {}
    if "payload_fields" in given:
        raise QdrantFlightError("An export is loaded whole. To leave keys out, export it with --columns.")
    try:
        record = json.loads(text)
        if record["version"] != _FORMAT_VERSION:
            raise QdrantFlightError("The file was exported by a later version. Upgrade qdrant-flight.")
        mapping, settings = _heeded(record["mapping"]), _heeded(record["collection"])
        if "distance" in given:
            _drop_distances(settings["collection_config"].get("vectors") or {})
        if "shard_key_selector" in given:
            mapping.pop("shard_key_field", None)
        options = mapping | {"create_collection": True}
        return {"options": options, "settings": settings, "shard_keys": list(record["shard_keys"])}
    except (ValueError, TypeError, LookupError, AttributeError):
        raise QdrantFlightError(f"The file's metadata {_KEY.decode()} is damaged. Export it again.") from None


def _heeded(options: Options) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key.partition(":")[0] in _HEEDED}


def _drop_distances(vectors: dict[str, Any]) -> None:
    for vector in [vectors] if isinstance(vectors.get("size"), int) else vectors.values():
        vector.pop("distance", None)
