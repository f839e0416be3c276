import { once } from "node:events";
import { resolve } from "node:path";
import { logVerbosity, setLogVerbosity } from "@grpc/grpc-js";
import { invalid, messageOf } from "../errors.js";
import { startFlightServer } from "../flight/server.js";
import { createMemory } from "../load/memory.js";
import { Workers } from "../load/workers.js";
import { Cluster } from "../qdrant/cluster.js";
import { createLog } from "../status/log.js";
import type { Config } from "./config.js";
import { formatEndpoint } from "./flag-values.js";
import { startLocalQdrant } from "./local-qdrant.js";
import { tuneRuntime } from "./runtime.js";

/** Within the 30 seconds that Kubernetes allows by default. */
const SHUTDOWN_GRACE_MS = 25_000;

/** Runs the gateway until it is told to stop, and gives the exit status. */
export async function serve(config: Config): Promise<number> {
  tuneRuntime();
  const log = createLog(config.logLevel);
  // It would print, unstructured, the errors that it also hands to us.
  setLogVerbosity(logVerbosity.NONE);

  const local =
    config.qdrantUrls.length === 0 ? await startLocalQdrant(config.localDir, config.localListen) : undefined;
  if (local) {
    log.info(
      { url: local.url, dir: resolve(config.localDir) },
      "No Qdrant URL was given, so the local Qdrant runs",
    );
  }
  const cluster = new Cluster(local ? [local.url] : config.qdrantUrls, log);
  const workers = new Workers(config.workers, (err) => log.error({ err }, "A worker failed"));

  try {
    const gateway = {
      cluster,
      apiKey: config.qdrantApiKey,
      memory: createMemory(config.memory),
      workers,
      log,
    };
    const server = await startFlightServer(config.listen, gateway).catch((error) => {
      throw invalid(
        `Cannot listen on ${formatEndpoint(config.listen)} (${messageOf(error)}). Choose another address with --listen.`,
      );
    });
    const endings: Promise<unknown>[] = [once(process, "SIGINT"), once(process, "SIGTERM")];
    if (config.exitWhenIdle !== undefined) endings.push(server.idleFor(config.exitWhenIdle * 1000));
    log.info({ url: server.url, qdrant: cluster.urls }, "Listening");

    const fault = await Promise.race([
      Promise.race(endings).then(() => undefined),
      ...(local ? [local.exited] : []),
    ]);
    if (fault) log.error(`Stopping, since the local Qdrant has stopped: ${fault}`);
    else log.info("Stopping");
    await server.close(fault ? 0 : SHUTDOWN_GRACE_MS);
    return fault ? 1 : 0;
  } finally {
    cluster.close();
    await Promise.all([workers.close(), local?.stop()]);
  }
}
