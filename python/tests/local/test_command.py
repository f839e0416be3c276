import signal
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "stop",
    [lambda process: process.stdin.close(), lambda process: process.send_signal(signal.SIGINT)],
    ids=["end of stdin", "SIGINT"],
)
def test_stops_cleanly_having_printed_one_line(local_start, tmp_path, stop):
    process = local_start(tmp_path / "new" / "folder").process
    stop(process)
    assert (process.wait(30), process.stdout.read()) == (0, "")


def test_a_taken_port_is_refused(local_server, local_refusal, tmp_path):
    address = f"127.0.0.1:{local_server.port}"
    assert local_refusal(tmp_path, listen=address) == (
        f"Cannot listen on {address}: Address already in use. Choose another --listen."
    )


def test_an_api_key_guards_all_but_the_health_check(local_start, tmp_path):
    server = local_start(tmp_path, api_key="secret")

    def code(*headers, method="Collections/List"):
        return server.call(f"qdrant.{method}", {}, headers)[0]

    assert code(method="Qdrant/HealthCheck") == "OK"
    assert code(("api-key", "secret")) == "OK"
    assert code(("authorization", "Bearer secret")) == "OK"
    assert code() == "UNAUTHENTICATED"
    assert code(method="Points/Facet") == "UNAUTHENTICATED"
    assert code(("authorization", "secret")) == "UNAUTHENTICATED"
    assert code(("api-key", "wrong"), ("authorization", "Bearer secret")) == "UNAUTHENTICATED"


def test_a_missing_extra_says_what_to_install(tmp_path):
    script = (
        "import sys; sys.modules['qdrant_edge'] = None\n"
        "from qdrant_flight.__main__ import main\n"
        "main(['local', '--listen', '127.0.0.1:0'])"
    )
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr == "The local Qdrant is not installed. Run: pip install 'qdrant-flight[local]'\n"
