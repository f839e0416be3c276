"""A write whose connection was reset, and which a proxy delivers after its retry has succeeded."""

import threading

import pyarrow as pa

from support.proxy import refuse
from support.servers import eventually

ROWS = pa.table({"id": [1, 1], "n": [1, 2]})


def test_a_later_row_of_the_same_id_waits_for_a_lost_write(proxy, write, create):
    collection, deliveries = create(), []

    def lose(forward, context):
        # Past the second that every retry waits, and within twice the timeout.
        deliveries.append(threading.Timer(2, forward))
        deliveries[0].start()
        refuse("UNAVAILABLE")(forward, context)

    proxy.faults = [lose]
    write(ROWS, collection, flight_url=proxy.flight_url, batch_size=1, timeout=2)
    deliveries[0].join()
    assert collection.payloads() == {1: {"n": 2}}


def test_a_write_that_is_delivered_after_the_load_has_ended_does_undo_a_later_row(proxy, write, create):
    """The documented limit: Qdrant cannot be told to refuse an old request."""
    collection, held = create(), []

    def lose(forward, context):
        held.append(forward)
        refuse("UNAVAILABLE")(forward, context)

    proxy.faults = [lose]
    write(ROWS, collection, flight_url=proxy.flight_url, batch_size=1, timeout=1)
    assert collection.payloads() == {1: {"n": 2}}
    held[0]()
    eventually(lambda: collection.payloads() == {1: {"n": 1}})
