import { hash } from "node:crypto";
import { hasCode } from "../common/errors.js";
import { Client } from "../qdrant/client.js";
import type { Cluster } from "../qdrant/cluster.js";
import { requestHeaders } from "../qdrant/headers.js";

const MAX_CACHED = 1000;

/** Checks API keys by making a request to Qdrant with them. */
export class QdrantKeys {
  /** Earlier results by key digest. They keep the status page accessible while Qdrant is down. */
  readonly #verdicts = new Map<string, boolean>();

  constructor(private readonly cluster: Cluster) {}

  /** Returns undefined if Qdrant is unreachable and there is no earlier result for this key. */
  async isAccepted(apiKey: string | undefined): Promise<boolean | undefined> {
    const digest = hash("sha256", apiKey ?? "");
    const client = new Client(this.cluster, {
      headers: requestHeaders(apiKey, new Map()),
      timeoutMs: 3000,
      retries: this.cluster.nodes.length - 1,
      firstPauseMs: 0,
      signal: new AbortController().signal,
    });
    const verdict = await client.request("Collections/List", {}).then(
      () => true,
      (error) =>
        hasCode(error, "UNAUTHENTICATED", "PERMISSION_DENIED") ? false : this.#verdicts.get(digest),
    );
    if (verdict === undefined) return undefined;
    if (this.#verdicts.size >= MAX_CACHED) this.#verdicts.clear();
    // Refused keys are not cached, so that an attacker's guesses cannot evict valid keys.
    if (verdict || apiKey === undefined) this.#verdicts.set(digest, verdict);
    else this.#verdicts.delete(digest);
    return verdict;
  }
}
