"""Generators that reuse their objects, or show their vectors late."""

import numpy as np
import pyarrow as pa
import pytest

from qdrant_flight._data.replay import Replay
from support.collection import dense


@pytest.mark.parametrize("buffer", [np.zeros(20, "f4"), [0.0] * 20], ids=["array", "list"])
def test_each_row_keeps_the_values_that_it_was_yielded_with(buffer, write, create):
    def rows():
        row = {"vector": buffer, "meta": {"tags": [[0]], "raw": bytearray(1)}}
        for id_ in range(1200):
            buffer[:] = [float(id_)] * 20
            row["id"] = row["meta"]["tags"][0][0] = id_
            row["meta"]["raw"][0] = id_ % 2
            yield row

    write(rows(), collection := create(dense(20)))
    assert collection.vectors() == {id_: {"": [id_] * 20} for id_ in range(1200)}
    assert collection.payloads() == {
        id_: {"meta": {"tags": [[id_]], "raw": ["AA==", "AQ=="][id_ % 2]}} for id_ in range(1200)
    }


def test_batches_that_are_kept_for_a_failover_are_copies():
    def batches():
        buffer = np.zeros(1, "i8")
        for buffer[0] in range(3):
            yield pa.record_batch({"id": buffer})

    replay = Replay(batches, is_repeatable=False, buffers=True)
    for _ in ("first attempt", "second attempt"):
        assert [batch["id"][0].as_py() for batch in replay] == [0, 1, 2]


def test_vectors_that_begin_after_the_surveyed_rows(write, create):
    def rows():
        return ({"id": id_, "features": [0.5] if id_ > 1000 else None} for id_ in range(1002))

    collection = create(dense(1))
    assert 'The key "features" is stored as payload' in write(rows(), collection).warnings[0]
    assert write(rows(), collection, embedding_field="features").warnings == []
    assert (collection.vectors()[1001], collection.payloads()[1001]) == ({"": [0.5]}, {})
