"""A real S3 server, SeaweedFS, on loopback."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from pyarrow import fs

from support.servers import eventually, free_ports, running

WEED_BIN = os.environ.get("WEED_BIN") or shutil.which("weed")
BUCKET, KEY, SECRET = "films", "test-key", "test-s3cret"

needs_s3 = pytest.mark.skipif(not WEED_BIN, reason="needs SeaweedFS, as weed on the PATH or in WEED_BIN")


@contextmanager
def start_s3(folder):
    """Yields a file system, and the variables that lead a client to the server and nowhere else."""
    parts = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    ports = dict(zip(parts, free_ports(len(parts)), strict=True))
    user = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    flags = ["-dir=.", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-volume.max=20"]
    flags += ["-s3", "-s3.config=s3.json", "-s3.port.iceberg=0", "-master.volumeSizeLimitMB=64"]
    flags += ["-volume.preStopSeconds=0", "-master.electionTimeout=500ms"]
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    command = [WEED_BIN, "server", *flags, *(f"-{part}={port}" for part, port in ports.items())]
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    with running(command, folder / "weed.log", cwd=folder) as process:
        filesystem = fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=endpoint,
            allow_bucket_creation=True,
        )

        def takes_files():
            assert process.poll() is None, (folder / "weed.log").read_text()
            try:
                filesystem.create_dir(BUCKET)
                with filesystem.open_output_stream(f"{BUCKET}/ready") as file:
                    return file.write(b"yes")
            except OSError:
                return False

        eventually(takes_files)
        variables = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET}
        variables |= {"REGION": "us-east-1"}
        yield filesystem, {f"AWS_{name}": value for name, value in variables.items()}
        process.kill()
