"""Random loads: batches, and the points that they must become. Run as a module, it prints them as JSON."""

import base64
import json
import sys
from dataclasses import dataclass
from random import Random
from uuid import UUID

import numpy as np
import pyarrow as pa

from support.plain_flight import ipc_messages, ipc_stream
from support.random_columns import Columns, Kind


@dataclass
class Load:
    schema: pa.Schema
    batches: list
    compression: str | None
    #: The size of the vectors `dense` and `multi`. There is also one called `sparse`.
    size: int
    #: Dicts of `id`, `vectors` and `payload`, in row order.
    points: list


def random_load(seed):
    random = Random(seed)
    columns = Columns(random)
    size = random.choice([1, 3, 40])
    vectors = _vector_kinds(columns, size)
    payload = {f"column {index}": columns.any_kind() for index in range(random.randrange(6))}
    id_kind = columns.maybe_encoded(_id_kind(random))

    batches, points = [], []
    for _ in range(random.randint(1, 3)):
        kinds = vectors | payload
        rows = [
            {"id": id_kind.draw()} | {name: columns.or_null(kind) for name, kind in kinds.items()}
            for _ in range(random.choice([0, 1, 7, 20]))
        ]
        arrays = {
            name: columns.sliced(kind, [row[name] for row in rows])
            for name, kind in ({"id": id_kind} | kinds).items()
        }
        batches.append(pa.record_batch(arrays))
        points += [
            {
                "id": id_kind.stored(row["id"]),
                "vectors": {
                    name: kind.stored(row[name]) for name, kind in vectors.items() if row[name] is not None
                },
                "payload": {name: kind.stored(row[name]) for name, kind in payload.items()},
            }
            for row in rows
        ]
    return Load(batches[0].schema, batches, random.choice([None, None, "lz4", "zstd"]), size, points)


def _id_kind(random):
    def uuid():
        return UUID(int=random.getrandbits(128))

    def of(arrow_type):
        return lambda values: pa.array(values, arrow_type)

    return random.choice(
        [
            Kind(lambda: random.getrandbits(64), of(pa.uint64())),
            Kind(lambda: random.getrandbits(31), of(pa.int32())),
            Kind(lambda: random.getrandbits(64), of(pa.decimal128(22, 2))),
            Kind(lambda: str(random.getrandbits(64)), of(pa.string_view()), int),
            Kind(lambda: str(uuid()).upper(), of(pa.string()), str.lower),
            Kind(lambda: uuid().bytes, of(pa.binary(16)), lambda raw: str(UUID(bytes=raw))),
        ]
    )


def _vector_kinds(columns, size):
    random = columns.random

    def number():
        name = random.choice(["float32", "float32", "float64", "float16", "int8", "uint64"])
        return columns.maybe_encoded(
            Kind(
                lambda: np.dtype(name).type(random.uniform(0, 100)).item(),
                lambda values: pa.array(values, "float64" if "float" in name else name).cast(name),
                lambda value: float(np.float32(value)),
            )
        )

    def dense():
        element = number()
        return columns.lists_of(element, lambda: [element.draw() for _ in range(size)], size)

    row, weight = dense(), number()
    multi = columns.lists_of(row, lambda: [row.draw() for _ in range(random.randint(1, 3))])
    sparse = columns.map_of(
        pa.uint32(),
        weight,
        lambda: {columns.whole(0, 2**32 - 1): weight.draw() for _ in range(random.randrange(5))},
    )
    sparse.store = lambda entries: {index: weight.stored(value) for index, value in entries.items()}
    kinds = {"dense": dense(), "multi": multi, "sparse": sparse}
    return {name: kind for name, kind in kinds.items() if random.random() < 0.5}


def _as_protobuf_json(point):
    def value(stored):
        if isinstance(stored, dict):
            return {"structValue": {"fields": {key: value(each) for key, each in stored.items()}}}
        if isinstance(stored, list):
            return {"listValue": {"values": [value(each) for each in stored]}}
        if type(stored) is int:
            return {"integerValue": str(stored)}
        if stored is None:
            return {"nullValue": "NULL_VALUE"}
        return {{bool: "boolValue", float: "doubleValue", str: "stringValue"}[type(stored)]: stored}

    def vector(name, stored):
        if name == "sparse":
            return {"sparse": {"indices": list(stored), "values": list(stored.values())}}
        if name == "multi":
            return {"multiDense": {"vectors": [{"data": row} for row in stored]}}
        return {"dense": {"data": stored}}

    return {
        "id": {"num" if isinstance(point["id"], int) else "uuid": str(point["id"])},
        "vectors": {
            "vectors": {"vectors": {name: vector(name, each) for name, each in point["vectors"].items()}}
        },
        "payload": {key: value(each) for key, each in point["payload"].items()},
    }


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        load = random_load(seed)
        messages = ipc_messages(ipc_stream(load.schema, load.batches, compression=load.compression))
        encoded = [[base64.b64encode(part).decode() for part in message] for message in messages]
        points = [_as_protobuf_json(point) for point in load.points]
        print(json.dumps({"seed": seed, "size": load.size, "messages": encoded, "points": points}))
