from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyarrow import flight

from qdrant_flight._errors import readable_errors
from qdrant_flight._options import Options, as_command, choose_gateway, flight_url_in, secret_headers


@dataclass(frozen=True, repr=False)
class Connection:
    client: flight.FlightClient
    location: str
    #: The options that are the gateway's to read, without the secrets.
    command: bytes
    call_options: flight.FlightCallOptions


@contextmanager
def connect(options: Options) -> Iterator[Connection]:
    flight_url, options = flight_url_in(options)
    headers, options = secret_headers(options)
    command = as_command(options)
    location = choose_gateway(flight_url, options)
    with readable_errors(location):
        client = flight.connect(location)
    with client:
        yield Connection(client, location, command, flight.FlightCallOptions(headers=headers))
