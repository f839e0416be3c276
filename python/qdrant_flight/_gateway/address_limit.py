"""Fits a private gateway into the address space limit (RLIMIT_AS) that it inherits and cannot raise.

`spark.executor.pyspark.memory` sets such a limit. By default, Node reserves far more than it uses.
"""

import resource
import subprocess

from qdrant_flight._errors import QdrantFlightError

_MIB = 1024 * 1024
_MIN_BYTES = 1536 * _MIB
#: Below this, a second worker thread could exhaust the address space.
_SINGLE_WORKER_BYTES = 4096 * _MIB
#: Without it, the SQL parser's WebAssembly reserves 10 GB. Node has it from 20.15 and 22.2.
_SMALL_WASM = "--disable-wasm-trap-handler"
#: 192 MiB. WebAssembly would otherwise reserve all that is left, up to 1 GiB.
_WASM_PAGES = "--wasm-max-mem-pages=3072"


def address_limit() -> int | None:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def limit_advice() -> str:
    """Advice to append to an error that the limit may have caused. Empty if there is no limit."""
    limit = address_limit()
    if limit is None:
        return ""
    return (
        f" This process may use only {limit // _MIB} MiB of address space, and a private gateway needs at "
        f"least {_MIN_BYTES // _MIB} MiB. In Spark, the limit is spark.executor.pyspark.memory divided "
        "by the executor's cores. Raise or unset it, or run a separate gateway and set flight_url."
    )


def fit_to_limit(node: str) -> tuple[list[str], dict[str, str]]:
    """Returns flags for Node, and defaults for its environment."""
    limit = address_limit()
    if limit is None:
        return [], {}
    if limit < _MIN_BYTES:
        raise QdrantFlightError(f"The gateway cannot start.{limit_advice()}")
    probe = subprocess.run([node, _SMALL_WASM, "--version"], capture_output=True, check=False)
    # glibc reserves 64 MB for each thread's own arena.
    environment = {"MALLOC_ARENA_MAX": "1"}
    if limit < _SINGLE_WORKER_BYTES:
        environment |= {"QDRANT_FLIGHT_WORKERS": "1", "QDRANT_FLIGHT_MEMORY": "64MB"}
    return [_SMALL_WASM, _WASM_PAGES] if probe.returncode == 0 else [], environment
