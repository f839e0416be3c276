import { failedPrecondition, hasCode, limitExceeded } from "../common/errors.js";
import { MAX_HITS } from "../common/limits.js";
import { quote } from "../common/wording.js";
import type { Workers } from "../gateway/workers.js";
import type { Page, PageRequest } from "../points/decode/page.js";
import type { Client } from "../qdrant/client.js";
import { findKnownCollection, strictLimit } from "../qdrant/collections.js";
import { generationOf, isStaging } from "../qdrant/generation.js";
import { allOf, type Filter, search } from "../qdrant/reads.js";
import { Routes } from "../qdrant/routes.js";
import { selectorFor } from "../qdrant/shard-keys.js";
import type { Partition, Range } from "./partitions.js";
import { type Scan, takesEveryRow } from "./plan.js";
import { describeMissingIndexes } from "./pushdown.js";
import { scrollPages } from "./scroll.js";

const SEARCH_GROWTH = 4;

/** Reads one partition, and holds no more than the page at hand and the next. */
export class Reader {
  rows = 0;
  isDecoding = false;
  #pushed: Filter | undefined;

  constructor(
    private readonly client: Client,
    private readonly workers: Workers,
    private readonly scan: Scan,
  ) {
    this.#pushed = scan.pushed;
  }

  async *pages(ranges: Partition): AsyncGenerator<Page> {
    const { condition, limit, query, collection } = this.scan;
    if (limit === 0 || ranges.length === 0 || (condition.op === "or" && condition.of.length === 0)) return;
    try {
      if (query) {
        yield this.#count(await this.#search(ranges));
        return;
      }
      const routes = await Routes.learn(this.client, collection.name);
      for (const range of ranges) if (this.rows < limit) yield* this.#scroll(range, routes);
    } catch (error) {
      if (query || !hasCode(error, "NOT_FOUND")) throw error;
      throw collectionGoneError(collection.name);
    }
  }

  async *#scroll(range: Range, routes: Routes): AsyncGenerator<Page> {
    const { collection, filter, wanted, limit, condition, parseMode, leastRowBytes } = this.scan;
    const request = {
      ...wanted,
      filter: allOf(filter, this.#pushed),
      shardKeySelector: selectorFor(range.key),
    };
    const keepsAll = takesEveryRow(condition) && parseMode !== "dropmalformed";
    const extent = { ...range, leastRowBytes, maxPoints: keepsAll ? limit - this.rows : Infinity };
    // By chance, so that the partitions of a read spread over the nodes.
    const route = routes.to(range.key, undefined, Math.floor(Math.random() * 1000));
    let hasBegun = false;
    try {
      for await (const { reply } of scrollPages(this.client, collection, request, extent, route)) {
        hasBegun = true;
        const [page] = await Promise.all([
          this.#decode(reply, "scroll", range.before),
          this.#checkNotReplaced(),
        ]);
        yield this.#count(page);
        if (this.rows >= limit) return;
      }
    } catch (error) {
      if (hasBegun || !this.#dropsPushdownFor(error)) throw error;
      yield* this.#scroll(range, routes);
    }
  }

  /** An overwrite may give the name to another collection between two pages. */
  async #checkNotReplaced(): Promise<void> {
    const { collection } = this.scan;
    if (isStaging(collection)) return;
    const current = await findKnownCollection(this.client, collection.name, { withShardKeys: false });
    if (!current || generationOf(current) !== generationOf(collection))
      throw collectionGoneError(collection.name);
  }

  /** Hits that fail the second check leave room for others, so it asks for more until there are enough. */
  async #search(ranges: Partition, hits = this.scan.limit): Promise<Page> {
    const { collection, filter, wanted, limit, condition, query } = this.scan;
    const request = {
      ...{ ...query, $typeName: undefined },
      ...wanted,
      collectionName: collection.name,
      shardKeySelector: selectorFor(...ranges.map(({ key }) => key)),
      filter: allOf(filter, this.#pushed),
      limit: BigInt(hits),
    };
    const answer = await this.client.call(search(request)).catch((error) => {
      if (!this.#dropsPushdownFor(error)) throw error;
    });
    if (!answer) return this.#search(ranges, hits);

    const page = await this.#decode(answer.result, "query", undefined);
    if (page.rows >= limit || page.points < hits || takesEveryRow(condition)) return page;
    const most = Math.min(MAX_HITS, strictLimit(collection, "maxQueryLimit"));
    if (hits < most) return this.#search(ranges, Math.min(hits * SEARCH_GROWTH, most));
    throw limitExceeded(
      `Only ${page.rows} of the nearest ${most} points meet the condition, and no more can be looked at. ` +
        (describeMissingIndexes(this.scan.missingIndexes) ??
          "Use one that Qdrant can filter by, such as = or a range."),
    );
  }

  /** Strict mode may forbid a filter that the user never wrote. */
  #dropsPushdownFor(error: unknown): boolean {
    if (!this.#pushed || !hasCode(error, "INVALID_ARGUMENT")) return false;
    this.#pushed = undefined;
    return true;
  }

  async #decode(reply: Buffer, kind: PageRequest["kind"], before: Range["before"]): Promise<Page> {
    const { columns, condition, parseMode, unknownKeys, limit } = this.scan;
    const request = {
      columns,
      condition,
      parseMode,
      unknownKeys,
      reply,
      kind,
      before,
      maxRows: limit - this.rows,
    };
    // A small reply lies in memory that other buffers share, and is copied instead.
    const owners = reply.length > Buffer.poolSize ? [{ buffer: reply.buffer as ArrayBuffer }] : [];
    this.isDecoding = true;
    const page = await this.workers.run("decode", request, owners);
    this.isDecoding = false;
    return page;
  }

  #count(page: Page): Page {
    this.rows += page.rows;
    return page;
  }
}

export function collectionGoneError(name: string) {
  return failedPrecondition(
    `The collection ${quote(name)} was deleted or overwritten while it was read. Read it again.`,
  );
}
