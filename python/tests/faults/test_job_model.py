"""Plays the seeded sequences of `test/jobs` on three real nodes. `JOB_SEEDS=0-200` plays more of them."""

import os
import subprocess

import pytest

from support import ROOT
from support.cluster import start_cluster
from support.servers import needs_server


@needs_server
@pytest.mark.slow
def test_random_sequences_of_jobs_keep_every_guard_on_a_cluster(tmp_path):
    with start_cluster(tmp_path) as nodes:
        environment = os.environ | {"QDRANT_NODES": ",".join(node.url for node in nodes)}
        command = [ROOT / "node_modules/.bin/vitest", "run", "test/jobs/model-on-nodes.test.ts"]
        assert subprocess.run(command, cwd=ROOT, env=environment, check=False).returncode == 0
