import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";

/** An IPv6 host is in brackets. */
export interface Address {
  host: string;
  port: number;
}

/** A TCP address, or a Unix socket. */
export type Endpoint = Address | { path: string };

/** Gives the port, which may have been left to the system. A Unix socket has none. */
export async function listen(server: Server, endpoint: Endpoint): Promise<number | undefined> {
  if ("path" in endpoint) {
    // The socket is made within the call, and so is its owner's alone from the start.
    const umask = process.umask(0o177);
    server.listen(endpoint.path);
    process.umask(umask);
  } else {
    server.listen(endpoint.port, endpoint.host.replace(/^\[|\]$/g, ""));
  }
  await once(server, "listening");
  return (server.address() as AddressInfo).port;
}
