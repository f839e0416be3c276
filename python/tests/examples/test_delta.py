import re

import pytest

from support.spark import require_java

pytestmark = pytest.mark.slow


def test_the_last_change_to_each_id_wins(run_example, stored, vega, rows_under):
    require_java()
    output = run_example("delta", install=True)

    movies = [{"title": str(movie["Title"]), "rating": movie["IMDB Rating"]} for movie in vega("movies.json")]
    before = dict(enumerate(movies[:1000]))
    after = {id_: film for id_, film in before.items() if film["rating"] is None or film["rating"] >= 3}
    # Inserted, deleted and inserted again, where 5001 was only inserted and deleted.
    after[5000] = next(film for film in movies if film["title"] == "Alien")
    after[534] = before[534] | {"title": "Alien 3"}
    after[6000] = after.pop(0)

    points = stored("example_delta").points()
    assert points.keys() == after.keys()
    for id_, point in points.items():
        assert point.payload == pytest.approx(after[id_])

    deleted = before.keys() - after.keys() | {5001}
    batches = re.findall(r"Micro-batch \d+: (.*)\.", output)
    assert batches == ["1,000 stored, 0 deleted", f"3 stored, {len(deleted)} deleted"]

    for films, hits in zip([before, after], rows_under("Titles with 'alien'", output), strict=True):
        matches = {id_ for id_, film in films.items() if re.search(r"\bAliens?\b", film["title"])}
        assert {int(hit[0]) for hit in hits} == matches
