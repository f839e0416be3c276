"""The local Qdrant: Qdrant Edge behind part of Qdrant's gRPC API."""
