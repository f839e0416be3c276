import runpy
from collections import Counter
from uuid import NAMESPACE_URL, uuid5

import numpy as np
import pytest
from qdrant_client import models

from support import ROOT
from support.spark import require_java

pytestmark = pytest.mark.slow

FOLDER = ROOT / "examples/passages"
QUESTION = "Does the finally clause still run after a return?"


def unit(vectors):
    return np.array(vectors) / np.linalg.norm(vectors, axis=-1, keepdims=True)


def fused(*rankings):
    scores = Counter()
    for ranking in rankings:
        scores.update({id_: 1 / (2 + place) for place, id_ in enumerate(ranking[:20])})
    return scores


def assert_best_of(scores, rows):
    """By score, since hits that tie may come in any order."""
    best = pytest.approx(sorted(scores.values(), reverse=True)[:3], abs=2e-3)
    assert [float(row[1]) for row in rows] == best
    assert [scores[row[0]] for row in rows] == best


def test_passages_are_loaded_streamed_and_found(run_example, stored, qdrant, rows_under):
    require_java()
    output = run_example("passages")

    corpus, embed = runpy.run_path(FOLDER / "corpus.py"), runpy.run_path(FOLDER / "minilm.py")["embed"]
    topics = [topic for chosen in corpus["FILES"].values() for topic in chosen]
    passages = {each["id"]: each for topic in topics for each in corpus["passages_of"](topic)}
    uuids = {id_: str(uuid5(NAMESPACE_URL, id_)) for id_ in passages}
    tokens = {id_: np.array(embed(each["text"]).tokens) for id_, each in passages.items()}
    meanings = {id_: unit(each.mean(axis=0)) for id_, each in tokens.items()}
    question = np.array(embed(QUESTION).tokens)
    by_meaning = sorted(passages, key=lambda id_: -meanings[id_] @ question.mean(axis=0))
    assert len(passages) > 50
    assert "in 2 micro-batches" in output

    for name, hybrid, rescored in zip(
        ["example_passages", "example_passages_streamed"],
        rows_under("By meaning and words", output),
        rows_under("Scored again by tokens", output),
        strict=True,
    ):
        points = stored(name).points()
        assert points.keys() == set(uuids.values())
        for id_, passage in passages.items():
            point = points[uuids[id_]]
            assert point.payload == passage
            np.testing.assert_allclose(point.vector["meaning"], meanings[id_], atol=1e-5)
            np.testing.assert_allclose(point.vector["tokens"], unit(tokens[id_]), atol=1e-5)
            assert point.vector["words"].indices

        words = models.Document(text=QUESTION, model="qdrant/bm25")
        hits = qdrant.client.query_points(name, words, using="words", limit=20).points
        scores = fused(by_meaning, [hit.payload["id"] for hit in hits])
        assert_best_of(scores, hybrid)
        # Of those that tie for the tenth place, Qdrant may have taken any.
        tenth, found = scores.most_common(10)[-1][1], [row[0] for row in rescored]
        taken = [id_ for id_, score in scores.items() if score > tenth or (score == tenth and id_ in found)]
        max_sim = {id_: (unit(question) @ unit(tokens[id_]).T).max(axis=1).sum() for id_ in taken}
        assert_best_of(max_sim, rescored)
        assert "finally" in passages[rescored[0][0]]["text"]
