"""Load Arrow data into Qdrant through a qdrant-flight gateway."""

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._result import WriteResult
from qdrant_flight._write import write

__all__ = ["QdrantFlightError", "WriteResult", "write"]
