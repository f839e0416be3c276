import math
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from support.collection import dense, multi

ML_VECTOR = pa.struct(
    {"type": pa.int8(), "size": pa.int32(), "indices": pa.list_(pa.int32()), "values": pa.list_(pa.float64())}
)
SPARSE_MAP = pa.map_(pa.int64(), pa.float32())
CONFIGS = {
    "dense": {"vectors": {"v": dense(2)}},
    "wide": {"vectors": {"v": dense(9)}},
    "uint8": {"vectors": {"v": dense(2, datatype="uint8")}},
    "float16": {"vectors": {"v": dense(2, datatype="float16")}},
    "cosine": {"vectors": {"v": dense(2, "Cosine", datatype="float16")}},
    "multi": {"vectors": {"v": multi(2)}},
    "sparse": {"sparse": ["v"]},
}


def one(value, arrow_type=None):
    return pa.array([value], arrow_type)


def tensor(values, **layout):
    kind = pa.fixed_shape_tensor(pa.float32(), np.shape(values), **layout)
    return pa.ExtensionArray.from_storage(kind, one(np.ravel(values).tolist(), kind.storage_type))


def sparse(indices, values):
    return one({"indices": indices, "values": values})


@pytest.mark.parametrize(
    ("config", "array", "stored"),
    [
        ("dense", one([1.0, 2.0]), [1, 2]),
        ("dense", one([1, -2], pa.list_(pa.int8(), 2)), [1, -2]),
        ("dense", one([Decimal("0.5"), Decimal("-2")]), [0.5, -2]),
        ("dense", one([0.1, 3.4028234e38]), [float(np.float32(0.1)), float(np.float32(3.4028234e38))]),
        ("dense", one(" [1, 2.5e0] "), [1, 2.5]),
        ("dense", tensor([1, 2]), [1, 2]),
        ("dense", tensor([[1], [2]]), [1, 2]),
        ("dense", one((1, None, None, [1.0, 2.0]), ML_VECTOR), [1, 2]),
        ("dense", one((0, 2, [1], [5.0]), ML_VECTOR), [0, 5]),
        ("uint8", one([0, 255]), [0, 255]),
        ("float16", one([65504.0, -0.5]), [65504, -0.5]),
        ("cosine", one([0.0, 1e19]), [0, 1]),
        ("multi", one([[1.0, 2.0], [3.0, 4.0]]), [[1, 2], [3, 4]]),
        ("multi", tensor([[1, 2], [3, 4], [5, 6]]), [[1, 2], [3, 4], [5, 6]]),
        ("multi", one([1.0, 2.0]), [[1, 2]]),
        ("sparse", sparse([2**32 - 1, 0], [1.0, 2.0]), {0: 2, 2**32 - 1: 1}),
        ("sparse", sparse([], []), {}),
        ("sparse", one([(7, 1.5)], SPARSE_MAP), {7: 1.5}),
        ("sparse", one((0, 9, [1, 8], [5.0, 6.0]), ML_VECTOR), {1: 5, 8: 6}),
        ("sparse", one((1, None, None, [0.0, 2.0]), ML_VECTOR), {1: 2}),
    ],
    ids=lambda value: value if isinstance(value, str) else str(getattr(value, "type", "")),
)
def test_a_vector_is_stored_and_a_null_one_is_absent(config, array, stored, write, create):
    collection = create(**CONFIGS[config])
    write(pa.table({"id": [1, 2], "v": pa.concat_arrays([array, pa.nulls(1, array.type)])}), collection)
    assert collection.vectors() == {1: {"v": stored}, 2: {}}
    assert collection.payloads() == {1: {}, 2: {}}


@pytest.mark.parametrize(
    ("config", "array", "reason"),
    [
        ("dense", one([math.nan, 1.0]), "found NaN at position 0 of a vector, expected a finite float32"),
        ("dense", one([math.inf, 1.0], pa.list_(pa.float32())), "found Infinity at position 0"),
        ("dense", one([1.0, None]), "found null inside a vector"),
        ("dense", one([1.0, 1e39]), "found 1e+39 at position 1"),
        (
            "wide",
            one([math.inf, -math.inf, *[0.0] * 7], pa.list_(pa.float32())),
            "found Infinity at position 0",
        ),
        *[
            ("wide", one(np.where(np.arange(9) == n, math.nan, 1)), f"found NaN at position {n}")
            for n in range(4, 9)
        ],
        ("dense", one([], pa.list_(pa.float32())), 'found 0 numbers, expected 2 for the vector "v"'),
        ("dense", one("[1, null]"), 'found "[1, null]", expected a JSON list of numbers'),
        ("dense", one("[1]"), "found 1 number, expected 2"),
        ("dense", one((0, 3, [1], [5.0]), ML_VECTOR), "found 3 numbers, expected 2"),
        ("dense", one((0, 2, [2], [5.0]), ML_VECTOR), "found a Spark ML vector whose parts do not agree"),
        ("uint8", one([256, 0]), "found 256 at position 0, expected a whole number from 0 to 255"),
        ("uint8", one([1.0, 1.5]), "found 1.5 at position 1"),
        ("uint8", one([-1, 0]), "found -1 at position 0"),
        ("float16", one([1.0, -70000.0]), "found -70000 at position 1, expected a number within ±65504"),
        ("cosine", one([1e20, 1e20]), "found a length of 1.4e+20, expected under 1.8e+19"),
        ("multi", one([[1.0, 2.0], [3.0]]), "found 1 number, expected 2"),
        ("multi", one([[1.0, 2.0], None]), "found null inside a multi-vector"),
        ("multi", one([[1.0, math.nan]]), "found NaN at position 1"),
        ("multi", one([], pa.list_(pa.list_(pa.float32()))), "found an empty multi-vector"),
        ("multi", tensor(np.ones((2**19, 2))), "found 524288 rows of 2, expected under 1048576 numbers"),
        ("sparse", sparse([3, 1, 3], [1.0, 2.0, 3.0]), "found the sparse index 3 twice"),
        ("sparse", sparse([1, 1], [1.0, 2.0]), "found the sparse index 1 twice"),
        ("sparse", sparse([-1], [1.0]), "found the sparse index -1, expected one from 0 to 4294967295"),
        ("sparse", one([(2**32, 1.0)], SPARSE_MAP), "found the sparse index 4294967296"),
        ("sparse", sparse([1], [1.0, 2.0]), "found 1 indices and 2 values"),
        ("sparse", sparse(None, [1.0]), "found null indices and 1 values"),
        ("sparse", sparse([1], [math.nan]), "found NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_vector_is_named_and_never_reaches_qdrant(config, array, reason, refusal, create):
    collection = create(**CONFIGS[config])
    message = refusal(pa.table({"id": [7], "v": array}), collection, wait=False)
    assert message.startswith(f'Bad row 0 (id 7), column "v": {reason}')
    assert collection.count() == 0


@pytest.mark.parametrize("wait", [True, False])
def test_a_wrong_size_names_the_column_the_row_and_both_sizes(wait, refusal, create):
    table = pa.table({"id": [1, 2], "embedding": [[1.0] * 4, [1.0] * 3]})
    assert refusal(table, create(dense(4)), wait=wait) == (
        'Bad row 1 (id 2), column "embedding": found 3 numbers, expected 4 for the unnamed vector. '
        "Check that the embedding model matches the collection. 0 rows had been written."
    )


@pytest.mark.parametrize(
    ("config", "array", "problem"),
    [
        ("dense", one([1, 2, 3], pa.list_(pa.int8(), 3)), "has 3 numbers, expected 2"),
        ("dense", one([[1.0, 2.0]]), "is list<list<float64>>, expected a list of numbers"),
        ("dense", one(["1", "2"]), "is list<text>, expected a list of numbers"),
        ("multi", tensor([[1, 2, 3], [4, 5, 6]]), "has 3 numbers, expected 2"),
        ("multi", tensor([[1, 2], [3, 4]], permutation=[1, 0]), "expected a list of lists"),
        ("sparse", one([1.0]), "expected a struct of indices and values"),
    ],
)
def test_a_type_that_cannot_feed_the_vector_is_refused_without_a_row(config, array, problem, refusal, create):
    assert problem in refusal(pa.table({"v": array}).slice(0, 0), create(**CONFIGS[config]))


def test_a_permuted_tensor_is_not_taken_for_payload(refusal, create):
    table = pa.table({"embedding": tensor([[1, 2], [3, 4]], permutation=[1, 0])})
    assert refusal(table, create(multi(2))).startswith('auto_map: column "embedding"')
