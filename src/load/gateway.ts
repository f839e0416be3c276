import type { Logger } from "pino";
import { invalid } from "../errors.js";
import type { CallOptions, Cluster } from "../qdrant/cluster.js";
import { isSameNode, parseQdrantUrl } from "../qdrant/url.js";
import { listOf } from "../wording.js";
import type { Memory } from "./memory.js";
import type { Options } from "./options/definitions.js";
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
export function callOptionsFor(
  { cluster, apiKey }: Gateway,
  options: Options,
  signal: AbortSignal,
): CallOptions {
  const isServed = (url: string) => cluster.urls.some((served) => isSameNode(served, url));
  const stranger = options.qdrant_url?.map(parseQdrantUrl).find((url) => !isServed(url));
  if (stranger) {
    throw invalid(
      `Option qdrant_url: this gateway writes to ${listOf(cluster.urls)}, not to ${stranger}. ` +
        "Remove the option, or use a gateway that was started with that URL.",
    );
  }
  return {
    apiKey: options.api_key ?? apiKey,
    timeoutMs: options.timeout * 1000,
    retries: options.retries,
    firstPauseMs: options.retry_backoff * 1000,
    signal,
  };
}
