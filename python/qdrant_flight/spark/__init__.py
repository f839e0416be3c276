"""Load Spark DataFrames into Qdrant."""

from qdrant_flight.spark._write import write

__all__ = ["write"]
