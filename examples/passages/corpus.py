"""Paragraphs of Python's language reference, which Python carries for `help()`."""

import json
from pathlib import Path
from pydoc_data.topics import topics

FILES = {
    "statements": ["assert", "assignment", "import", "raise", "try", "with"],
    "expressions": ["binary", "booleans", "calls", "comparisons", "naming"],
}
SHORTEST_WORDS = 25


def save_passages(folder: Path) -> None:
    folder.mkdir()
    for name, chosen in FILES.items():
        lines = [json.dumps(passage) + "\n" for topic in chosen for passage in passages_of(topic)]
        (folder / f"{name}.jsonl").write_text("".join(lines))


def passages_of(topic: str) -> list[dict[str, str]]:
    # What is indented is code or grammar.
    paragraphs = [each.split() for each in topics[topic].split("\n\n") if not each.startswith(" ")]
    return [
        {"id": f"{topic}/{number}", "topic": topic, "text": " ".join(words)}
        for number, words in enumerate(paragraphs)
        if len(words) >= SHORTEST_WORDS
    ]
