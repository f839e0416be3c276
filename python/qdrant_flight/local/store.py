"""The data folder: its lock, its catalog and its Edge shards."""

import fcntl
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

import qdrant_edge as edge

from .catalog import Catalog, Collection, Shard, read_catalog, sync_folder, write_catalog
from .errors import StartError, not_found
from .indexes import to_edge_index
from .settings import to_edge_dense, to_edge_sparse
from .values import ShardKey


class Store:
    """Not thread-safe: the caller runs one call at a time."""

    def __init__(self, folder: Path) -> None:
        self._catalog_path = folder / "catalog.json"
        self._shards_path = folder / "shards"
        self._engines: dict[str, edge.EdgeShard] = {}
        if not self._catalog_path.exists():
            # With an empty catalog, the existing shards would be deleted as unlisted.
            if self._shards_path.exists():
                raise StartError(f"The folder {folder} has shards but no catalog.json. Choose another --dir.")
            write_catalog(self._catalog_path, Catalog())
        self.catalog = read_catalog(self._catalog_path)
        self._shards_path.mkdir(exist_ok=True)
        self._remove_unlisted_shards()

    def collection(self, name_or_alias: str) -> Collection:
        name = self.catalog.aliases.get(name_or_alias, name_or_alias)
        if name not in self.catalog.collections:
            raise not_found(f"Collection `{name_or_alias}` doesn't exist!")
        return self.catalog.collections[name]

    def engine(self, shard: Shard) -> edge.EdgeShard:
        """Shards open on first use, so that starting takes no longer with many collections."""
        if shard.folder not in self._engines:
            self._engines[shard.folder] = edge.EdgeShard.load(str(self._shards_path / shard.folder))
        return self._engines[shard.folder]

    def add_shard(self, collection: Collection, key: ShardKey | None) -> None:
        shard = Shard(key, uuid4().hex)
        self._engines[shard.folder] = create_engine(self._shards_path / shard.folder, collection)
        self.save_collection(replace(collection, shards=(*collection.shards, shard)))

    def save_collection(self, collection: Collection) -> None:
        self.save(
            replace(self.catalog, collections={**self.catalog.collections, collection.name: collection})
        )

    def delete_collection(self, name: str) -> None:
        collections = {other: entry for other, entry in self.catalog.collections.items() if other != name}
        aliases = {alias: target for alias, target in self.catalog.aliases.items() if target != name}
        self.save(Catalog(collections, aliases))
        self._remove_unlisted_shards()

    def save(self, catalog: Catalog) -> None:
        write_catalog(self._catalog_path, catalog)
        self.catalog = catalog

    def close(self) -> None:
        # ExitStack closes the other shards even if one fails.
        with ExitStack() as stack:
            for engine in self._engines.values():
                stack.callback(engine.close)
                stack.callback(engine.flush)

    def _remove_unlisted_shards(self) -> None:
        """Shards are created before they are listed and deleted after, so a crash leaves only extras."""
        listed = {shard.folder for entry in self.catalog.collections.values() for shard in entry.shards}
        for path in self._shards_path.iterdir():
            if path.is_dir() and path.name not in listed:
                if engine := self._engines.pop(path.name, None):
                    engine.close()
                shutil.rmtree(path)


def create_engine(path: Path, collection: Collection) -> edge.EdgeShard:
    dense, sparse = to_edge_dense(collection.settings), to_edge_sparse(collection.settings)
    # Edge cannot create a shard without a vector, but lets the last one be removed.
    placeholder = {} if dense or sparse else {"placeholder": edge.EdgeSparseVectorParams()}
    path.mkdir()
    # Each shard has its own pool of threads, and there may be hundreds of shards.
    config = edge.EdgeConfig(vectors=dense, sparse_vectors=sparse or placeholder, max_search_threads=1)
    engine = edge.EdgeShard.create(str(path), config)
    for name in placeholder:
        engine.update(edge.UpdateOperation.delete_vector_name(name))
        engine.flush()
    for index in collection.indexes.values():
        engine.update(to_edge_index(index))
        engine.flush()
    sync_folder(path.parent)
    return engine


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            store = Store(folder)
        except BlockingIOError:
            raise StartError(
                f"The folder {folder} is in use by another local Qdrant. Stop it, or choose another --dir."
            ) from None
        except OSError as error:
            raise StartError(f"Cannot use the folder {folder}: {error}") from error
        stack.callback(store.close)
        yield store
