"""A qdrant-spark user's jobs, unchanged, and the check of what they stored."""

import json

from support.collection import Collection
from support.servers import start_qdrant
from support.shapes import ROWS, SHAPES
from support.spark import run_job

API_KEY = "s3cret-key"
SHARD_KEYS = ["tenant", 7, "other"]
SELECTORS = {"tenant": ["tenant"], "7": [7], "tenant,7": ["tenant", 7]}


def check_documented_jobs(folder, master, **job_options):
    """The nine shapes and each kind of shard key, into a Qdrant that wants a key. Gives Spark's log."""
    with start_qdrant(folder, api_key=API_KEY) as qdrant:
        shaped = {name: Collection(qdrant.client).create(**shape.config) for name, shape in SHAPES.items()}
        keyed = {selector: Collection(qdrant.client).create(shard_keys=SHARD_KEYS) for selector in SELECTORS}

        def write(shape, collection, **options):
            rows, ddl = shape.rows_and_ddl()
            common = {"qdrant_url": qdrant.url, "collection_name": collection.name, "api_key": API_KEY}
            return {
                "rows": rows,
                "ddl": ddl,
                "options": {**common, "id_field": "id", **shape.options, **options},
            }

        writes = [write(SHAPES[name], collection) for name, collection in shaped.items()]
        writes += [
            write(SHAPES["none"], collection, shard_key_selector=key) for key, collection in keyed.items()
        ]
        (folder / "writes.json").write_text(json.dumps(writes))
        _, log = run_job("as_documented.py", master, folder / "writes.json", cwd=folder, **job_options)

        for name, collection in shaped.items():
            SHAPES[name].assert_stored(collection)
        for selector, collection in keyed.items():
            counts = {key: collection.count(shard_key_selector=key) for key in SHARD_KEYS}
            assert counts == {key: len(ROWS) * (key in SELECTORS[selector]) for key in SHARD_KEYS}
        assert API_KEY not in log
        return log
