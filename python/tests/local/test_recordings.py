"""Replays exchanges that were recorded from a Qdrant server."""

import json
from pathlib import Path

import pytest

RECORDINGS = Path(__file__).resolve().parents[4] / "shared" / "qdrant-recordings" / "behaviour.jsonl"

# The recorded server passed over this condition, which Edge knows.
NEWER = {"slice 0 of 2, which this version does not know"}
OWN_WORDING = {"text for a model that the server lacks"}
VARYING_FIELDS = {
    "qdrant.Collections/CollectionClusterInfo": "peer_id",
    "qdrant.Collections/Get": "segments_count",
    "qdrant.Points/Query": "version",
}


def without(value, field):
    if isinstance(value, dict):
        return {key: without(item, field) for key, item in value.items() if key != field}
    if isinstance(value, list):
        return [without(item, field) for item in value]
    return value


@pytest.mark.skipif(not RECORDINGS.exists(), reason="the recordings of a Qdrant server are not present")
def test_answers_as_the_recorded_server_did(local_start, tmp_path, subtests):
    exchanges = [json.loads(line) for line in RECORDINGS.read_text().splitlines()]
    assert {exchange["case"] for exchange in exchanges} >= NEWER | OWN_WORDING
    server = local_start(tmp_path)

    for exchange in exchanges:
        case, method = exchange["case"], exchange["method"]
        code, answer = server.call(method, exchange["request"])
        answer = without(answer, VARYING_FIELDS.get(method))
        recorded = without(exchange.get("response", exchange.get("message")), VARYING_FIELDS.get(method))
        with subtests.test(case):
            if case in NEWER:
                assert (code, answer != recorded) == ("OK", True)
            elif case in OWN_WORDING:
                assert code == exchange["code"]
                assert answer != recorded, "this case now matches and needs no exception"
            else:
                assert (code, answer) == (exchange["code"], recorded)
