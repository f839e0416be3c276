"""The commands of `python -m qdrant_flight`."""
