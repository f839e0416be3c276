"""A cluster of Qdrant servers, whose nodes can be made to lag or restart. It needs QDRANT_BIN."""

import json
from contextlib import ExitStack, contextmanager, suppress
from urllib.request import urlopen

from support.relay import start_relay
from support.servers import eventually, free_ports, start_qdrant


class Cluster(list):
    """A list of nodes. With `can_lag`, each hears from its peers through a relay."""

    def __init__(self, stack, folder, size, can_lag):
        self.stack, self.folder, self.ports, self.relays = stack, folder, [], []
        for index in range(size):
            (folder / str(index)).mkdir()
            self.ports.append(free_ports(3))
            if can_lag:
                self.relays.append(stack.enter_context(start_relay(f"http://127.0.0.1:{self.ports[-1][2]}")))
            self.append(self._start(index))
        self._wait_until_ready()

    def lag(self, seconds):
        """Delays what all nodes but the first hear from their peers."""
        for relay in self.relays[1:]:
            relay.delay = seconds

    def restart(self, index):
        self[index].process.kill()
        self[index].process.wait()
        self[index] = self._start(index)
        self._wait_until_ready()

    def _start(self, index):
        options = {"ports": self.ports[index], "peer_url": self.relays[index].url if self.relays else None}
        node = start_qdrant(self.folder / str(index), join=self[0] if index else None, **options)
        return self.stack.enter_context(node)

    def _wait_until_ready(self):
        def knows_all(node):
            with suppress(OSError), urlopen(f"{node.rest_url}/cluster") as response:
                cluster = json.load(response)["result"]
                raft = cluster["raft_info"]
                return len(cluster["peers"]) == len(self) and raft["is_voter"] and raft["leader"]

        eventually(lambda: all(map(knows_all, self)))


@contextmanager
def start_cluster(folder, size=3, can_lag=False):
    with ExitStack() as stack:
        yield Cluster(stack, folder, size, can_lag)
