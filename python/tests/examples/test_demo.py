import os
import re
import subprocess
import sys

import numpy as np
import pytest
from sklearn.datasets import load_digits

from support import ROOT
from support.spark import require_java


@pytest.mark.parametrize("source", ["PySpark", "pyarrow"])
def test_the_demo_finds_the_true_nearest_digits(source, tmp_path, private_gateways):
    if source == "PySpark":
        require_java()
    no_java = {"JAVA_HOME": str(tmp_path)} if source == "pyarrow" else {}
    command = [sys.executable, ROOT / "examples/demo.py"]
    output = subprocess.check_output(command, env=os.environ | no_java, cwd=tmp_path, text=True, timeout=300)

    assert f"Loading from {source}" in output
    assert "Wrote 1,797 rows. Qdrant holds 1,797 points." in output
    pixels = load_digits().data
    nearest = np.linalg.norm(pixels - pixels[13], axis=1).argsort()[:5]
    assert re.findall(r"id (\d+), a 3", output) == [str(row) for row in nearest]
    next_steps = re.findall(r"docs/\S+\.md", output.partition("Next, load your own data")[2])
    assert [(ROOT / page).exists() for page in next_steps] == [True] * 3
