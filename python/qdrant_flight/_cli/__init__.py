"""The commands of `qdrant-flight`."""
