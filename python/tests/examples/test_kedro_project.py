import numpy as np
import pytest

from support import ROOT
from support.spark import require_java

pytestmark = pytest.mark.slow

MEASUREMENTS = {
    "beak_length": "Beak Length (mm)",
    "beak_depth": "Beak Depth (mm)",
    "flipper_length": "Flipper Length (mm)",
    "body_mass": "Body Mass (g)",
}
KEYS = {"species": "Species", "island": "Island"} | MEASUREMENTS


def test_the_project_stores_scaled_penguins_and_finds_the_nearest(run_example, stored, vega, rows_under):
    require_java()
    output = run_example("kedro", install=True)

    penguins = {
        id_: {name: penguin[key] for name, key in KEYS.items()}
        for id_, penguin in enumerate(vega("penguins.json"))
        if penguin["Body Mass (g)"] is not None
    }
    measured = np.array([[penguin[name] for name in MEASUREMENTS] for penguin in penguins.values()])
    scaled = dict(
        zip(penguins, (measured - measured.mean(axis=0)) / measured.std(axis=0, ddof=1), strict=True)
    )
    version = max(int(commit.stem) for commit in ROOT.glob("examples/kedro/data/penguins/_delta_log/*.json"))

    points = stored("example_penguins").points()
    assert points.keys() == penguins.keys()
    for id_, point in points.items():
        assert point.payload == pytest.approx(penguins[id_] | {"table_version": version})
        np.testing.assert_allclose(point.vector, scaled[id_], atol=1e-6)

    nearest = sorted(scaled, key=lambda id_: np.linalg.norm(scaled[id_] - scaled[0]))[1:4]
    (hits,) = rows_under("built most like number 0", output)
    assert [int(hit[0]) for hit in hits] == nearest
