import type { Logger } from "pino";
import { invalid } from "../errors.js";
import { Client } from "../qdrant/client.js";
import type { Cluster } from "../qdrant/cluster.js";
import { requestHeaders } from "../qdrant/headers.js";
import { isSameNode, parseQdrantUrl } from "../qdrant/url.js";
import { listOf } from "../wording.js";
import type { Memory } from "./memory.js";
import type { AnyOptions } from "./options/definitions.js";
import type { Workers } from "./workers.js";

/** What all loads share. */
export interface Gateway {
  cluster: Cluster;
  /** Used for callers that bring no key of their own. */
  apiKey: string | undefined;
  memory: Memory;
  workers: Workers;
  log: Logger;
}

/** How one caller talks to Qdrant. It may say which Qdrant it expects, but never chooses it. */
export function clientFor({ cluster, apiKey }: Gateway, options: AnyOptions, signal: AbortSignal): Client {
  const isServed = (url: string) => cluster.urls.some((served) => isSameNode(served, url));
  const stranger = options.qdrant_url?.map(parseQdrantUrl).find((url) => !isServed(url));
  if (stranger) {
    throw invalid(
      `Option qdrant_url: this gateway writes to ${listOf(cluster.urls)}, not to ${stranger}. ` +
        "Remove the option, or use a gateway that was started with that URL.",
    );
  }
  return new Client(cluster, {
    headers: requestHeaders(options.api_key ?? apiKey, options.header),
    timeoutMs: options.timeout * 1000,
    retries: options.retries,
    firstPauseMs: options.retry_backoff * 1000,
    signal,
  });
}
