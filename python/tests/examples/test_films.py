import math
import time

import pytest

from support.collection import assert_same


def test_films_are_stored_read_found_and_updated(run_example, stored, vega, rows_under):
    output = run_example("films")

    movies = dict(enumerate(vega("movies.json")))
    dates = {
        id_: time.strftime("%Y-%m-%d", time.strptime(movie["Release Date"], "%b %d %Y"))
        for id_, movie in movies.items()
    }
    payloads = {
        id_: {"_".join(key.lower().split()): value for key, value in movie.items()}
        | {"release_date": dates[id_]}
        for id_, movie in movies.items()
    }
    figures = {
        id_: (movie["IMDB Rating"], movie["Rotten Tomatoes Rating"], movie["Worldwide Gross"])
        for id_, movie in movies.items()
    }
    vectors = {
        id_: [each[0], each[1] / 10, math.log10(each[2] + 1)]
        for id_, each in figures.items()
        if None not in each
    }
    films = stored("example_films")
    assert_same(films.payloads(), payloads)
    assert films.vectors() == {
        id_: {"": pytest.approx(vectors[id_])} if id_ in vectors else {} for id_ in movies
    }

    assert "with 1,000 films" in output
    assert "with all 3,201" in output
    for column in ("title: string", "imdb_rating: double", "imdb_votes: int64"):
        assert column in output
    assert "permissive: 3,201 rows, 10 without a title" in output
    assert "dropmalformed: 3,192 rows, 1 without a title" in output
    assert 'failfast: Point 21, column "title": found 1776' in output

    def ids_under(heading):
        (rows,) = rows_under(heading, output)
        return [int(row[0]) for row in rows]

    def of_genre(genre):
        return [id_ for id_, movie in movies.items() if movie["Major Genre"] == genre]

    best = [id_ for id_ in of_genre("Western") if (movies[id_]["IMDB Rating"] or 0) >= 8.2]
    assert ids_under("The best westerns") == best
    (alien,) = (vectors[id_] for id_, movie in movies.items() if movie["Title"] == "Alien")
    comedies = sorted(vectors.keys() & of_genre("Comedy"), key=lambda id_: math.dist(vectors[id_], alien))
    assert ids_under("most like Alien") == comedies[:3]
    assert ids_under("Before 1934") == [id_ for id_, date in dates.items() if date < "1934"]
