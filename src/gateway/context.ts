import type { Logger } from "pino";
import { type Caller, ownerOf } from "../auth/caller.js";
import { invalid } from "../common/errors.js";
import { listOf } from "../common/wording.js";
import type { ConnectionOptions } from "../options/definitions.js";
import { Client } from "../qdrant/client.js";
import type { Cluster } from "../qdrant/cluster.js";
import { requestHeaders } from "../qdrant/headers.js";
import { isSameNode, parseQdrantUrl } from "../qdrant/url.js";
import type { Monitor } from "../status/monitor.js";
import type { Memory } from "./memory.js";
import type { Workers } from "./workers.js";

/** State shared by all calls. It holds no caller's credentials or data that another caller could use. */
export interface Gateway {
  cluster: Cluster;
  /** The Qdrant API key for callers that send none of their own. */
  apiKey: string | undefined;
  memory: Memory;
  workers: Workers;
  monitor: Monitor;
  log: Logger;
}

/** One authenticated call. */
export interface CallContext {
  gateway: Gateway;
  caller: Caller;
  /** Any stage that fails aborts this with its error, which stops the rest of the call. */
  controller: AbortController;
  /** Only a `DoPut` has it. It resolves once the client's connection has taken the message. */
  sendToClient?(message: Buffer): Promise<void>;
}

/** One call's Qdrant client, with that call's credentials and retry policy. */
export interface Session {
  client: Client;
  owner: string | undefined;
  retries: number;
}

/** The option qdrant_url is only checked against the gateway's own URLs. It never selects a server. */
export async function openSession(
  { gateway, caller, controller }: CallContext,
  options: ConnectionOptions,
): Promise<Session> {
  const { cluster } = gateway;
  const isServed = (url: string) => cluster.urls.some((served) => isSameNode(served, url));
  const foreign = options.qdrant_url?.map(parseQdrantUrl).find((url) => !isServed(url));
  if (foreign) {
    throw invalid(
      `Option qdrant_url: this gateway writes to ${listOf(cluster.urls)}, not to ${foreign}. ` +
        "Remove the option, or use a gateway that was started with that URL.",
    );
  }
  const apiKey = caller.apiKey ?? options.api_key;
  const client = new Client(cluster, {
    headers: requestHeaders(apiKey ?? gateway.apiKey, new Map([...options.header, ...caller.forwarded])),
    timeoutMs: options.timeout * 1000,
    retries: options.retries,
    retryTimeoutMs: options.retry_timeout === undefined ? undefined : options.retry_timeout * 1000,
    firstPauseMs: options.retry_backoff * 1000,
    signal: controller.signal,
    onRetry: () => session.retries++,
  });
  const session: Session = { client, owner: await ownerOf({ ...caller, apiKey }), retries: 0 };
  return session;
}
