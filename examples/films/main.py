"""Creates, overwrites, reads, searches and updates a collection of films."""

import json
import math
import os
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

import qdrant_flight

Film = dict[str, Any]

MOVIES = Path(__file__).resolve().parents[2] / "node_modules/vega-datasets/data/movies.json"
OPTIONS = {"qdrant_url": os.environ["QDRANT_URL"], "collection_name": "example_films"}


def main() -> None:
    films = [
        {key.lower().replace(" ", "_"): value for key, value in film.items()}
        for film in json.loads(MOVIES.read_bytes())
    ]
    create(films[:1000])
    overwrite(films)
    infer_schema()
    filter_in_qdrant()
    try_parse_modes()
    search(like=[film["title"] for film in films].index("Alien"))
    update_dates(films)


def create(films: list[Film]) -> None:
    result = qdrant_flight.write(
        as_table(films), **OPTIONS, payload_json_field="film", create_collection=True, distance="euclid"
    )
    print(f"\n1. Created the collection with {result.rows_written:,} films.")


def overwrite(films: list[Film]) -> None:
    result = qdrant_flight.write(as_table(films), **OPTIONS, payload_json_field="film", mode="overwrite")
    print(f"\n2. Overwrote it with all {result.rows_written:,}.")


def infer_schema() -> None:
    print("\n3. The inferred schema:")
    for field in qdrant_flight.read(**OPTIONS).read_all().schema:
        print(f"   {field.name}: {field.type}")


def filter_in_qdrant() -> None:
    print("\n4. The best westerns:")
    where = "major_genre = 'Western' AND imdb_rating >= 8.2"
    show(qdrant_flight.read(**OPTIONS, where=where, columns=["id", "title", "imdb_rating"]))


def try_parse_modes() -> None:
    print("\n5. Nine titles are numbers, in a column of text:", flush=True)
    for mode in ("permissive", "dropmalformed", "failfast"):
        try:
            titles = qdrant_flight.read(**OPTIONS, columns=["title"], parse_mode=mode).read_all()["title"]
            print(f"   {mode}: {len(titles):,} rows, {titles.null_count} without a title", flush=True)
        except qdrant_flight.QdrantFlightError as error:
            print(f"   {mode}: {error}")


def search(like: int) -> None:
    print("\n6. The comedies that were received most like Alien:")
    comedies = {"must": [{"key": "major_genre", "match": {"value": "Comedy"}}]}
    query = {"query": like, "filter": comedies, "limit": 3}
    show(qdrant_flight.read(**OPTIONS, query=query, columns=["id", "title", "score"]))


def update_dates(films: list[Film]) -> None:
    dates = [datetime.strptime(film["release_date"], "%b %d %Y").date() for film in films]
    table = pa.table({"id": range(len(films)), "release_date": dates})
    result = qdrant_flight.write(table, **OPTIONS, on_conflict="update")
    print(f"\n7. Turned {result.rows_written:,} release dates from text into dates. Before 1934:")
    where = "release_date < '1934-01-01'"
    show(qdrant_flight.read(**OPTIONS, where=where, columns=["id", "title", "release_date"]))


def as_table(films: list[Film]) -> pa.Table:
    """Each film goes as JSON, since no plain column holds both "Alien" and 1776."""
    return pa.table(
        {
            "id": range(len(films)),
            "reception": [reception(film) for film in films],
            "film": [json.dumps(film) for film in films],
        }
    )


def reception(film: Film) -> list[float] | None:
    """What viewers, critics and the box office made of it, each from 0 to about 10."""
    viewers, critics, gross = film["imdb_rating"], film["rotten_tomatoes_rating"], film["worldwide_gross"]
    if None in (viewers, critics, gross):
        return None
    return [viewers, critics / 10, math.log10(1 + gross)]


def show(rows: pa.RecordBatchReader) -> None:
    for row in rows.read_all().to_pylist():
        print(
            "  ", " | ".join(f"{value:.3g}" if type(value) is float else str(value) for value in row.values())
        )


if __name__ == "__main__":
    main()
