"""all-MiniLM-L6-v2 on ONNX Runtime."""

from functools import cache
from typing import NamedTuple

import numpy as np
from huggingface_hub import hf_hub_download
from onnxruntime import InferenceSession, SessionOptions
from tokenizers import CompiledTokenizer, Tokenizer, Truncation

MODEL = "Xenova/all-MiniLM-L6-v2"
MOST_TOKENS = 256


class Embedding(NamedTuple):
    meaning: list[float]
    tokens: list[list[float]]


def embed(text: str) -> Embedding:
    """A vector for each token, and their mean for the whole text."""
    tokenizer, model = load_model()
    ids = np.array([tokenizer.encode(text).ids])
    inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
    tokens = model.run(None, inputs)[0][0]
    return Embedding(tokens.mean(axis=0).tolist(), tokens.tolist())


@cache
def load_model() -> tuple[CompiledTokenizer, InferenceSession]:
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.padding = None
    tokenizer.truncation = Truncation(MOST_TOKENS)
    options = SessionOptions()
    # Spark already runs a task on each core.
    options.intra_op_num_threads = 1
    return tokenizer.compile(), InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"), options)
