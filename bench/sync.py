"""A nightly refresh of an indexed collection: by a sync, and by writing the whole table again."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from qdrant_client import models

import qdrant_flight
from bench.meter import Run, interleave, measure, print_ratio, print_runs, print_seconds
from bench.rig import COLLECTION, SPARK_TASKS, Rig
from bench.rows import ROWS, lists, small_payload
from support.servers import start_gateway

COUNT, SIZE = 100_000, 768
#: Real embeddings lie near a subspace. Uniformly random ones would take much longer to index.
SUBSPACE = 48
SCALING_SIZE, SCALING_COUNTS = 32, (200_000, 2_000_000)


def embeddings(ids: np.ndarray, seed: int, size: int = SIZE) -> pa.Table:
    basis = np.random.default_rng(0).standard_normal((SUBSPACE, size), np.float32)
    random = np.random.default_rng(seed)
    vectors = random.standard_normal((len(ids), SUBSPACE), np.float32) @ basis
    vectors += random.standard_normal(vectors.shape, np.float32)
    return pa.table({"id": ids, "vector": lists(vectors.ravel(), size), **small_payload(random, len(ids))})


def next_night(table: pa.Table, seed: int, size: int = SIZE) -> pa.Table:
    """1% of the rows change, 0.5% go and 0.5% come."""
    ids, percent = table["id"].to_numpy(), len(table) // 100
    order = np.random.default_rng(seed).permutation(len(table))
    changed, kept = order[:percent], np.sort(order[percent + percent // 2 :])
    fresh = np.concatenate([ids[changed], ids.max() + 1 + np.arange(percent // 2)])
    return pa.concat_tables([table.take(kept), embeddings(fresh, seed, size)])


def nightly_refresh(rig: Rig) -> None:
    table, where = embeddings(np.arange(COUNT), 1), {"qdrant_url": rig.url, "collection_name": COLLECTION}
    rig.client.delete_collection(COLLECTION)
    qdrant_flight.write(table, **where, create_collection=True, wait_for_index=True, progress=False)
    sync = partial(from_spark, rig, "qdrant", operation="sync")
    sync(table)()

    runs = {"A sync, with nothing changed": [], "A sync": []}
    for night in range(rig.rounds(3)):
        runs["A sync, with nothing changed"].append(until_green(rig, sync(table)))
        table = next_night(table, night + 2)
        runs["A sync"].append(until_green(rig, sync(table)))
        if rig.client.count(COLLECTION).count != COUNT:
            raise SystemExit("The sync left another number of points.")
    for name, change in {"upserts": upsert_payloads, "payload requests": overwrite_payloads}.items():
        tenth = table.slice(len(runs) * COUNT // 10, COUNT // 10)
        runs[f"New payloads for a tenth of the points, by {name}"] = [until_green(rig, change(rig, tenth))]
    if rig.arguments.jar:
        rewrite = from_spark(rig, "io.qdrant.spark.Qdrant", next_night(table, 99), batch_size=1024)
        runs["qdrant-spark writes the table again"] = [until_green(rig, rewrite)]
    rig.client.delete_collection(COLLECTION)
    print_seconds("A refresh of 100,000 indexed points, until they are indexed again", runs)


def into_an_empty_collection(rig: Rig) -> None:
    """Shows whether pausing pays off, by the time until the collection is indexed."""
    table = embeddings(np.arange(COUNT), 1)

    def run(pauses: bool) -> Run:
        rig.client.delete_collection(COLLECTION)
        rig.create(ROWS["dense"], is_paused=False)
        options = {"pause_if_empty": pauses, "wait_for_index": True, "progress": False}
        return measure(
            COUNT,
            partial(qdrant_flight.write, table, qdrant_url=rig.url, collection_name=COLLECTION, **options),
        )

    ways = {"Paused during the load": partial(run, True), "Indexing during the load": partial(run, False)}
    print_seconds("100,000 points into an empty collection, until indexed", interleave(rig.rounds(1), ways))
    rig.client.delete_collection(COLLECTION)


def every_row_changed(rig: Rig) -> None:
    """Indexing is paused, since it would cost both ways the same and hide their difference."""
    old, new = (embeddings(np.arange(COUNT), seed) for seed in (1, 2))
    where = {"qdrant_url": rig.url, "collection_name": COLLECTION, "progress": False}

    def run(load: Callable[[], object]) -> Run:
        rig.client.delete_collection(COLLECTION)
        rig.create(ROWS["dense"], is_paused=True)
        qdrant_flight.write(old, **where)
        return measure(COUNT, load)

    loads = {}
    for operation in ("sync", "upsert"):
        loads[f"{operation} from pyarrow"] = partial(qdrant_flight.write, new, **where, operation=operation)
        loads[f"{operation} from Spark"] = from_spark(rig, "qdrant", new, operation=operation)
    run(loads["sync from Spark"])
    runs = interleave(rig.rounds(3), {name: partial(run, load) for name, load in loads.items()})
    rig.client.delete_collection(COLLECTION)
    print_runs("768 floats, every row changed", runs)
    for source in ("pyarrow", "Spark"):
        print_ratio(runs, f"upsert from {source}", f"sync from {source}")


def ten_times_the_ids(rig: Rig) -> None:
    """Each run gets a fresh gateway, since a process keeps the memory that it has once needed."""
    runs = {}
    for count in SCALING_COUNTS:
        table = embeddings(np.arange(count), 1, SCALING_SIZE)
        rig.client.delete_collection(COLLECTION)
        where = {"collection_name": COLLECTION, "progress": False}
        unindexed = {"optimizers_config": {"indexing_threshold": 0}}
        qdrant_flight.write(
            table, **where, qdrant_url=rig.url, create_collection=True, collection_config=unindexed
        )
        rig.wait_until_idle()
        for night in range(rig.rounds(3)):
            table = next_night(table, night + 2, SCALING_SIZE)
            with start_gateway(Path(tempfile.mkdtemp(dir=rig.folder)), f"--qdrant-url={rig.url}") as gateway:
                sync = partial(qdrant_flight.write, table, **where, flight_url=gateway.url, operation="sync")
                runs.setdefault(f"{count:,} rows", []).append(measure(count, sync))
    rig.client.delete_collection(COLLECTION)
    print_runs(f"A sync of {SCALING_SIZE} floats", runs)
    print_ratio(runs, *reversed(runs))


def in_spark(rig: Rig, table: pa.Table):
    folder, share = Path(tempfile.mkdtemp(dir=rig.folder)), -(-len(table) // SPARK_TASKS)
    for task in range(SPARK_TASKS):
        part = table.slice(task * share, share)
        pq.write_table(part, folder / f"{task}.parquet", row_group_size=8192, use_dictionary=False)
    return rig.spark.read.parquet(str(folder))


def from_spark(rig: Rig, format_name: str, table: pa.Table, **options) -> Callable[[], None]:
    df = in_spark(rig, table)
    options |= {"qdrant_url": rig.url, "collection_name": COLLECTION, "schema": df.schema.json()}
    return (
        df.write.format(format_name)
        .options(**options, id_field="id", embedding_field="vector")
        .mode("append")
        .save
    )


def upsert_payloads(rig: Rig, table: pa.Table) -> Callable[[], object]:
    renumbered = table.set_column(3, "number", [np.full(len(table), -1)])
    return partial(
        qdrant_flight.write, renumbered, qdrant_url=rig.url, collection_name=COLLECTION, progress=False
    )


def overwrite_payloads(rig: Rig, table: pa.Table) -> Callable[[], object]:
    """With one wait for each request, which is the cheapest way to send them."""
    operations = [
        models.OverwritePayloadOperation(
            overwrite_payload=models.SetPayload(
                points=[row["id"]], payload={"text": row["text"], "number": -1}
            )
        )
        for row in table.select(["id", "text"]).to_pylist()
    ]

    def send() -> None:
        for start in range(0, len(operations), 1000):
            rig.client.batch_update_points(COLLECTION, operations[start : start + 999], wait=False)
            rig.client.batch_update_points(COLLECTION, operations[start + 999 : start + 1000], wait=True)

    return send


def until_green(rig: Rig, load: Callable[[], object]) -> Run:
    def work() -> None:
        load()
        while rig.client.get_collection(COLLECTION).status != "green":
            time.sleep(0.25)

    return measure(COUNT, work)
