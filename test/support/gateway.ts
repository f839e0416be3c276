/** A gateway within the test's process. From the built files, since workers cannot load TypeScript. */
import { pino } from "pino";
import { Access } from "../../dist/src/auth/access.js";
import { startFlightServer } from "../../dist/src/flight/server.js";
import { createMemory } from "../../dist/src/gateway/memory.js";
import { Workers } from "../../dist/src/gateway/workers.js";
import { Cluster } from "../../dist/src/qdrant/cluster.js";
import { Monitor } from "../../dist/src/status/monitor.js";

export const LOOPBACK = { host: "127.0.0.1", port: 0 };

export async function startGateway(qdrantUrl) {
  const log = pino({ enabled: false });
  const cluster = new Cluster([qdrantUrl], log);
  const gateway = {
    cluster,
    log,
    memory: createMemory(64 * 2 ** 20),
    workers: new Workers(1, () => {}),
    monitor: new Monitor(),
  };
  const access = new Access({ tokens: [], users: new Map() }, cluster);
  const server = await startFlightServer(
    { endpoint: LOOPBACK, access, maxStreams: 9, idleTimeoutMs: 60_000 },
    gateway,
  );
  async function close() {
    cluster.close();
    await Promise.all([server.close(0), gateway.workers.close()]);
  }
  return { ...gateway, url: server.url, close };
}
