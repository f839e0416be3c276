import { hash } from "node:crypto";
import { hasCode } from "../common/errors.js";
import { Client } from "../qdrant/client.js";
import type { Cluster } from "../qdrant/cluster.js";
import { requestHeaders } from "../qdrant/headers.js";

const MAX_REMEMBERED = 1000;

/** Asks Qdrant whom it lets in. */
export class QdrantKeys {
  /** By the key's digest. They stand in while Qdrant is away, when the status page is wanted most. */
  readonly #verdicts = new Map<string, boolean>();

  constructor(private readonly cluster: Cluster) {}

  /** Nothing if Qdrant is away and has never said. */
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
    if (this.#verdicts.size >= MAX_REMEMBERED) this.#verdicts.clear();
    // A stranger's guesses must not push out the others.
    if (verdict || apiKey === undefined) this.#verdicts.set(digest, verdict);
    else this.#verdicts.delete(digest);
    return verdict;
  }
}
