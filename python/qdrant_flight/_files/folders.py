"""What a folder says about its files: which hold data, and which partition each belongs to."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

from pyarrow import fs

from qdrant_flight._data.source import LoadContext
from qdrant_flight._files.file import File
from qdrant_flight._log import counted

COLUMNAR_SUFFIXES = {".parquet", ".pq", ".arrow", ".arrows", ".feather", ".ipc"}
JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}
CSV_SUFFIXES = {".csv", ".tsv", ".tab"}
DATA_SUFFIXES = {*COLUMNAR_SUFFIXES, *JSON_SUFFIXES, *CSV_SUFFIXES, ".npy"}

_METADATA_NAME = re.compile(
    r"(dataset_(infos?|dict)|state|info|manifest|schema|config|stats|datapackage|croissant|(.*[-.])?meta(data)?)\.json",
    re.IGNORECASE,
)
_MAX_METADATA_BYTES = 16 * 1024 * 1024
_DOCUMENTATION = re.compile(r"(readme|licen[cs]e|notice)(\..*)?", re.IGNORECASE)


def is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def choose_data_files(folder: str, files: Sequence[File], context: LoadContext) -> list[File]:
    """Leaves out what describes a dataset. CSV files count only if there are no others with rows."""
    records = {file: record for file in files if (record := _metadata_in(file)) is not None}
    if any("splits" in record and file.base_name == "dataset_dict.json" for file, record in records.items()):
        context.warn(f"{folder} holds several splits of a dataset, and all of them are loaded.")
    has_state = any("_data_files" in record for record in records.values())
    candidates = [
        file
        for file in files
        if file not in records
        and not _DOCUMENTATION.fullmatch(file.base_name)
        # Hugging Face's `map` and `filter` leave their results beside a saved dataset.
        and not (has_state and file.base_name.startswith("cache-"))
    ]

    suffixes = {file.suffix for file in candidates}
    wanted = {".npy", *(suffixes & (COLUMNAR_SUFFIXES | JSON_SUFFIXES) or CSV_SUFFIXES)}
    chosen = [replace(file, is_from_folder=True) for file in candidates if file.suffix in wanted]
    if others := [file for file in candidates if file.suffix not in wanted]:
        example = others[0].name.removeprefix(f"{folder}/")
        context.warn(
            f"Passing over {counted(len(others), 'file')} in {folder} by their names, such as {example}."
        )
    return chosen or [file for file, record in records.items() if "_data_files" not in record]


def _metadata_in(file: File) -> dict[str, Any] | None:
    """A file such as metadata.json describes the dataset if it holds one object. A list of them is data."""
    if not _METADATA_NAME.fullmatch(file.base_name):
        return None
    with file.named_in_errors(), file.open() as stream:
        try:
            record = json.loads(stream.read(_MAX_METADATA_BYTES))
        except (ValueError, RecursionError):
            return None
    return record if isinstance(record, dict) else None


def exists(filesystem: fs.FileSystem, path: str) -> bool:
    """False too if the store's permissions do not reach that far."""
    try:
        return bool(filesystem.get_file_info(path).type != fs.FileType.NotFound)
    except OSError:
        return False


def partition_values(files: Sequence[File]) -> dict[File, dict[str, int | str | None]]:
    """Returns the columns that folder names such as year=2024 give each file.

    A column holds integers if all its values are integers.
    """
    partitions = {file: _partition_of(file) for file in files}
    string_keys = {
        key
        for partition in partitions.values()
        for key, value in partition.items()
        if not re.fullmatch(r"0|-?[1-9]\d{0,17}", value or "0")
    }
    return {
        file: {
            key: value if key in string_keys or not value else int(value) for key, value in partition.items()
        }
        for file, partition in partitions.items()
    }


def _partition_of(file: File) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in PurePath(file.name).parent.parts if "=" in folder)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }
