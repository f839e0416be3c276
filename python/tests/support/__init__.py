import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]

# PySpark forks to start Java, and gRPC's handlers for a fork can crash that child before it does.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
