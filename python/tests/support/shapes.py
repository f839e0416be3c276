"""The nine shapes of point that qdrant-spark documents, each with its options and what must be stored."""

from dataclasses import dataclass, field

import pyarrow as pa

from support.collection import assert_same, dense, multi

FLOATS = pa.list_(pa.float32())
TYPES = {
    "id": (pa.int64(), "long"),
    "title": (pa.string(), "string"),
    "year": (pa.int32(), "int"),
    "a": (FLOATS, "array<float>"),
    "b": (FLOATS, "array<float>"),
    "a_indices": (pa.list_(pa.int32()), "array<int>"),
    "b_indices": (pa.list_(pa.int32()), "array<int>"),
    "a_rows": (pa.list_(FLOATS), "array<array<float>>"),
    "b_rows": (pa.list_(FLOATS), "array<array<float>>"),
}
ROWS = [
    {
        "id": n,
        "title": f"film {n} ✓",
        "year": 1990 + n if n % 5 else None,
        "a": [n + 0.5, -1.0],
        "b": [0.25, n + 1.0, 3.0],
        "a_indices": [n + 9, 2],
        "b_indices": [0, 5, n + 100],
        "a_rows": [[n + 0.5, 1.0]] * (1 + n % 3),
        "b_rows": [[1.0, 2.0, 3.0], [n + 0.5, 0.0, 0.0]],
    }
    for n in range(30)
]


@dataclass
class Shape:
    options: dict
    #: The column that feeds each vector, or for a sparse one its index and value columns.
    feeds: dict
    config: dict = field(default_factory=dict)

    @property
    def columns(self):
        fed = [
            column for feed in self.feeds.values() for column in ([feed] if isinstance(feed, str) else feed)
        ]
        return ["id", "title", "year", *fed]

    def table(self):
        return pa.Table.from_pylist(ROWS, pa.schema({name: TYPES[name][0] for name in self.columns}))

    def rows_and_ddl(self):
        rows = [[row[name] for name in self.columns] for row in ROWS]
        return rows, ", ".join(f"{name} {TYPES[name][1]}" for name in self.columns)

    def dataframe(self, spark):
        return spark.createDataFrame(*self.rows_and_ddl())

    def assert_stored(self, collection):
        def vector(row, feed):
            return row[feed] if isinstance(feed, str) else dict(zip(row[feed[0]], row[feed[1]], strict=True))

        vectors = {row["id"]: {name: vector(row, feed) for name, feed in self.feeds.items()} for row in ROWS}
        assert collection.vectors() == vectors
        assert_same(
            collection.payloads(), {row["id"]: {"title": row["title"], "year": row["year"]} for row in ROWS}
        )


def _sparse(indices, values, names):
    return {
        "sparse_vector_index_fields": indices,
        "sparse_vector_value_fields": values,
        "sparse_vector_names": names,
    }


SHAPES = {
    "unnamed": Shape({"embedding_field": "a"}, {"": "a"}, {"vectors": dense(2)}),
    "named": Shape({"embedding_field": "a", "vector_name": "x"}, {"x": "a"}, {"vectors": {"x": dense(2)}}),
    "several named": Shape(
        {"vector_fields": "a,b", "vector_names": "x,y"},
        {"x": "a", "y": "b"},
        {"vectors": {"x": dense(2), "y": dense(3)}},
    ),
    "sparse": Shape(_sparse("a_indices", "a", "x"), {"x": ("a_indices", "a")}, {"sparse": ["x"]}),
    "several sparse": Shape(
        _sparse("a_indices,b_indices", "a,b", "x,y"),
        {"x": ("a_indices", "a"), "y": ("b_indices", "b")},
        {"sparse": ["x", "y"]},
    ),
    "dense with sparse": Shape(
        {"vector_fields": "a", "vector_names": "x", **_sparse("b_indices", "b", "y")},
        {"x": "a", "y": ("b_indices", "b")},
        {"vectors": {"x": dense(2)}, "sparse": ["y"]},
    ),
    "multi": Shape(
        {"multi_vector_fields": "a_rows", "multi_vector_names": "x"},
        {"x": "a_rows"},
        {"vectors": {"x": multi(2)}},
    ),
    "several multi": Shape(
        {"multi_vector_fields": "a_rows,b_rows", "multi_vector_names": "x,y"},
        {"x": "a_rows", "y": "b_rows"},
        {"vectors": {"x": multi(2), "y": multi(3)}},
    ),
    "none": Shape({}, {}),
}
