"""The table of stored values in docs/guides/from-qdrant-spark.md, run through both connectors."""

import json
import os
import re

import pytest

from support import ROOT
from support.collection import assert_same
from support.spark import run_job

JAR = os.environ.get("QDRANT_SPARK_JAR", "")
PAGE = (ROOT / "docs/guides/from-qdrant-spark.md").read_text()
ROWS = re.findall(r"^\| [\w ,-]+ \| `(.+?)` \| `(.+?)` \| `(.+?)` \|$", PAGE, re.MULTILINE)


def stored_and_verdict(qdrant, collection, jar, folder):
    expressions = json.dumps([expression for expression, _, _ in ROWS])
    verdict, _ = run_job("side_by_side.py", qdrant.url, collection.name, expressions, jar, cwd=folder)
    return collection.payloads()[0], verdict


def test_our_column(qdrant, create, private_gateways, tmp_path):
    stored, verdict = stored_and_verdict(qdrant, create(), "", tmp_path)
    assert len(ROWS) > 10
    assert_same(stored, {expression: json.loads(ours) for expression, _, ours in ROWS})
    assert "QdrantFlightError: No options arrived" in verdict


@pytest.mark.skipif(not JAR, reason="QDRANT_SPARK_JAR names no qdrant-spark jar")
def test_qdrant_sparks_column_and_that_its_jar_keeps_the_name(qdrant, create, private_gateways, tmp_path):
    stored, verdict = stored_and_verdict(qdrant, create(), JAR, tmp_path)
    for expression, theirs, _ in ROWS:
        pattern = ".+".join(map(re.escape, theirs.split("…")))
        assert re.fullmatch(pattern, json.dumps(stored[expression])), expression
    assert "schema option is required" in verdict
    assert private_gateways.running() == []
