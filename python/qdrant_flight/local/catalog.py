"""The catalog file: which collections and aliases exist, and which folder holds each shard."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict, ParseDict, ParseError
from google.protobuf.message import Message
from qdrant_client import grpc as pb

from .errors import StartError
from .values import ShardKey

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Shard:
    key: ShardKey | None
    folder: str


@dataclass(frozen=True)
class Collection:
    settings: pb.CreateCollection
    shards: tuple[Shard, ...] = ()
    #: Parameters set by updates. CreateCollection has no field for some of them.
    params: pb.CollectionParamsDiff = field(default_factory=pb.CollectionParamsDiff)
    #: By field name. Each shard stores its indexes too, but a collection may have no shard yet.
    indexes: Mapping[str, pb.CreateFieldIndexCollection] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.settings.collection_name

    @property
    def has_custom_sharding(self) -> bool:
        return self.settings.sharding_method == pb.Custom


@dataclass(frozen=True)
class Catalog:
    collections: Mapping[str, Collection] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)


def read_catalog(path: Path) -> Catalog:
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise StartError(
                f"The folder {path.parent} has format version {stored['format_version']}, but this release "
                f"opens versions up to {FORMAT_VERSION}. Upgrade qdrant-flight, or choose another --dir."
            )
        collections = [read_collection(entry) for entry in stored["collections"]]
        return Catalog({collection.name: collection for collection in collections}, dict(stored["aliases"]))
    except (ValueError, KeyError, TypeError, ParseError) as error:
        raise StartError(f"{path} is damaged, or is not the catalog of a local Qdrant: {error!r}") from error


def read_collection(entry: Mapping[str, Any]) -> Collection:
    shards = tuple(Shard(shard["key"], shard["folder"]) for shard in entry["shards"])
    # Format version 1 has no params and no indexes.
    params = ParseDict(entry.get("params", {}), pb.CollectionParamsDiff())
    indexes = [ParseDict(index, pb.CreateFieldIndexCollection()) for index in entry.get("indexes", [])]
    settings = ParseDict(entry["settings"], pb.CreateCollection())
    return Collection(settings, shards, params, {index.field_name: index for index in indexes})


def write_catalog(path: Path, catalog: Catalog) -> None:
    """After a crash at any moment, the file is either the old catalog or the new one."""
    collections = [
        {
            "settings": to_json(collection.settings),
            "shards": [{"key": shard.key, "folder": shard.folder} for shard in collection.shards],
            "params": to_json(collection.params),
            "indexes": [to_json(index) for index in collection.indexes.values()],
        }
        for collection in catalog.collections.values()
    ]
    stored = {"format_version": FORMAT_VERSION, "collections": collections, "aliases": catalog.aliases}
    draft = path.with_suffix(".tmp")
    with draft.open("w", encoding="utf-8") as file:
        file.write(json.dumps(stored))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def to_json(message: Message) -> dict[str, Any]:
    return dict(MessageToDict(message, preserving_proto_field_name=True))


def sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
