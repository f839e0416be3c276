"""A load until its points are indexed: streamed, and with `prebuild_index`."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from statistics import median
from threading import Event

import numpy as np
import pyarrow as pa
from qdrant_client import models

import qdrant_flight.spark
from bench.builder_meter import watching_builders
from bench.meter import Run, interleave, measure, print_seconds, processes, spread
from bench.rig import COLLECTION, Rig
from bench.rows import ROWS
from bench.sync import COUNT, embeddings, from_spark, in_spark
from support.servers import client_for

STREAMED, PREBUILT, CONNECTOR = "Streamed", "With `prebuild_index`", "qdrant-spark, tuned"
NAMES = {STREAMED: "streamed", PREBUILT: "prebuilt", CONNECTOR: COLLECTION}
#: One core builds these in about a minute.
LIVE_COUNT = 30_000
SEARCH_PAUSE_SECONDS, QUIET_SECONDS = 0.02, 10
QUERIES, SEARCH_ROUNDS = 200, 7


def until_indexed(rig: Rig) -> None:
    loads = loads_of(rig, embeddings(np.arange(COUNT), 1))
    loads_of(rig, embeddings(np.arange(1000), 1))[PREBUILT]()()
    ways = {name: lambda load=load: measure(COUNT, load()) for name, load in loads.items()}
    with watching_builders() as builder:
        runs = interleave(rig.rounds(1), ways)
    print_seconds("100,000 rows from Spark, until indexed", runs)
    print(
        f"The builder: {builder.cpu_seconds:.0f} CPU seconds, "
        f"{builder.memory_mb:,.0f} MB of memory, {builder.disk_mb:,.0f} MB of disk"
    )
    print_cpu_ratio(runs)
    compare_searches(rig)
    delete_all(rig)


def beside_live_searches(rig: Rig) -> None:
    """Qdrant and the searching client get one core, and Spark, the gateway and the builder another."""
    table = embeddings(np.arange(LIVE_COUNT), 1)
    where = {"qdrant_url": rig.url, "collection_name": "live", "create_collection": True}
    qdrant_flight.write(table, **where, wait_for_index=True, progress=False)
    loads = {"No load": lambda: partial(time.sleep, QUIET_SECONDS)} | loads_of(rig, table)
    print(
        "\n| Live searches while 30,000 rows are loaded and indexed | Seconds | Searches | p50 ms | p99 ms |"
    )
    print("|---|---|---|---|---|")
    for name, prepare in loads.items():
        load, has_ended = prepare(), Event()
        with pinned() as server_core, ThreadPoolExecutor(1) as pool:
            searching = pool.submit(search_until, rig.url, server_core, has_ended)
            try:
                seconds = measure(LIVE_COUNT, load).seconds
            finally:
                has_ended.set()
        times = searching.result()
        p50, p99 = np.percentile(times, [50, 99])
        print(f"| {name} | {seconds:.0f} | {len(times):,} | {p50:.1f} | {p99:.1f} |", flush=True)
    delete_all(rig)


def loads_of(rig: Rig, table: pa.Table) -> dict[str, Callable[[], Callable[[], object]]]:
    """Each prepares its collection, and returns the load. A load ends when the collection is indexed."""
    df = in_spark(rig, table)

    def ours(name: str, **options) -> Callable[[], object]:
        where = {"qdrant_url": rig.url, "collection_name": name, "create_collection": True}
        return partial(
            qdrant_flight.spark.write, df, **where, mode="overwrite", wait_for_index=True, **options
        )

    def connector() -> Callable[[], None]:
        rig.client.delete_collection(COLLECTION)
        rig.create(ROWS["dense"], is_paused=True)
        save = from_spark(rig, "io.qdrant.spark.Qdrant", table, batch_size=1024)

        def load() -> None:
            save()
            resumed = models.OptimizersConfigDiff(indexing_threshold=10_000)
            rig.client.update_collection(COLLECTION, optimizers_config=resumed)
            while not (
                (info := rig.client.get_collection(COLLECTION)).indexed_vectors_count
                and info.status == "green"
            ):
                time.sleep(0.25)

        return load

    loads = {
        STREAMED: partial(ours, NAMES[STREAMED]),
        PREBUILT: partial(ours, NAMES[PREBUILT], prebuild_index=True, qdrant_rest_url=rig.server.rest_url),
    }
    return loads | {CONNECTOR: connector} if rig.arguments.jar else loads


def print_cpu_ratio(runs: dict[str, list[Run]]) -> None:
    pairs = zip(runs[STREAMED], runs[PREBUILT], strict=True)
    ratios = [streamed.cpu_seconds["Qdrant"] / prebuilt.cpu_seconds["Qdrant"] for streamed, prebuilt in pairs]
    print(f"Qdrant's CPU, streamed against prebuilt: {spread(ratios, 1)}")


def compare_searches(rig: Rig) -> None:
    """Each query goes to both collections in turn. The first round is the one just after the swap."""
    queries = embeddings(np.arange(QUERIES * SEARCH_ROUNDS), 2)["vector"].to_pylist()
    times = {STREAMED: [], PREBUILT: []}
    for query in queries:
        for name, each in times.items():
            each.append(search_ms(rig.client, NAMES[name], query))
    for name, each in times.items():
        found = 0
        for query in queries[:QUERIES]:
            search = partial(rig.client.query_points, NAMES[name], query)
            exact = {hit.id for hit in search(search_params=models.SearchParams(exact=True)).points}
            found += sum(hit.id in exact for hit in search().points)
        print(f"{name}: a search takes {median(each):.2f} ms, and recall at 10 is {found / QUERIES / 10:.3f}")
    rounds = {name: np.median(np.reshape(each, (SEARCH_ROUNDS, -1)), axis=1) for name, each in times.items()}
    ratios = (rounds[PREBUILT] / rounds[STREAMED]).tolist()
    print(
        f"Search time, prebuilt against streamed: {spread(ratios, 2)}, and {ratios[0]:.2f} in the first round"
    )


def search_ms(client, collection: str, query: list[float]) -> float:
    started = time.perf_counter()
    client.query_points(collection, query, with_payload=False)
    return (time.perf_counter() - started) * 1000


def search_until(url: str, core: int, has_ended: Event) -> list[float]:
    os.sched_setaffinity(0, {core})  # Only this thread, and those that it starts.
    client, times = client_for(url), []
    queries = embeddings(np.arange(QUERIES), 2)["vector"].to_pylist()
    while not has_ended.wait(SEARCH_PAUSE_SECONDS):
        times.append(search_ms(client, "live", queries[len(times) % QUERIES]))
    return times


@contextmanager
def pinned() -> Iterator[int]:
    """Gives Qdrant's core. Processes that start meanwhile inherit their parent's."""
    cores = os.sched_getaffinity(0)
    server_core, job_core = sorted(cores)[:2]

    def pin(server: set[int], others: set[int]) -> None:
        for party, process, _ in processes():
            for thread in process.threads():
                with suppress(ProcessLookupError):
                    os.sched_setaffinity(thread.id, server if party == "Qdrant" else others)

    pin({server_core}, {job_core})
    try:
        yield server_core
    finally:
        pin(cores, cores)


def delete_all(rig: Rig) -> None:
    for each in rig.client.get_collections().collections:
        rig.client.delete_collection(each.name)
