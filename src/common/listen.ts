import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";

/** An IPv6 host is in brackets. */
export interface Address {
  host: string;
  port: number;
}

/** A TCP address, or a Unix socket. */
export type Endpoint = Address | { path: string };

/** Returns the bound port (the system picks one for port 0), or undefined for a Unix socket. */
export async function listen(server: Server, endpoint: Endpoint): Promise<number | undefined> {
  if ("path" in endpoint) {
    // `listen` creates the socket file synchronously, so other users never have access to it.
    const umask = process.umask(0o177);
    server.listen(endpoint.path);
    process.umask(umask);
  } else {
    server.listen(endpoint.port, endpoint.host.replace(/^\[|\]$/g, ""));
  }
  await once(server, "listening");
  return (server.address() as AddressInfo).port;
}
