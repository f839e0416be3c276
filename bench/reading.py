"""Reading whole points back, against qdrant-client's scroll."""

from functools import partial

import qdrant_flight
from bench.meter import Run, interleave, measure, print_ratio, print_runs
from bench.rig import COLLECTION, Rig
from bench.rows import ROWS
from support.servers import client_for

SCROLL, BEST_SCROLL = "qdrant-client `scroll`", "qdrant-client `scroll`, gzip off"
# By default the client offers gzip, which Qdrant then spends most of its time on.
NO_GZIP = {"grpc.compression_enabled_algorithms_bitset": 1}
ONE, FOUR = "`read`, one partition", "`read`, four partitions"


def compare_reads(rig: Rig) -> None:
    rows = ROWS["dense"]
    options = {"qdrant_url": rig.url, "collection_name": COLLECTION}
    rig.client.delete_collection(COLLECTION)
    rig.create(rows, is_paused=True)
    qdrant_flight.write(rows.table(), **options)
    rig.wait_until_idle()

    def scroll(client) -> int:
        count, offset = 0, None
        while True:
            points, offset = client.scroll(COLLECTION, limit=1000, offset=offset, with_vectors=True)
            count += len(points)
            if offset is None:
                return count

    def read(partitions: int) -> int:
        return sum(batch.num_rows for batch in qdrant_flight.read(**options, partitions=partitions))

    def run(way) -> Run:
        counts = []
        measured = measure(rows.count, lambda: counts.append(way()))
        if counts != [rows.count]:
            raise SystemExit(f"{counts[0]} of {rows.count} points were read.")
        return measured

    read(1)
    ways = {
        SCROLL: partial(scroll, rig.client),
        BEST_SCROLL: partial(scroll, client_for(rig.url, grpc_options=NO_GZIP)),
        ONE: partial(read, 1),
        FOUR: partial(read, 4),
    }
    runs = interleave(rig.rounds(3), {name: partial(run, way) for name, way in ways.items()})
    print_runs(f"Reading {rows.about}", runs)
    for ours in (ONE, FOUR):
        for theirs in (SCROLL, BEST_SCROLL):
            print_ratio(runs, ours, theirs)
