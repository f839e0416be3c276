import { invalid } from "../common/errors.js";
import type { Options } from "../options/definitions.js";
import {
  countOf,
  type EncodedPoints,
  splitIntoSinglePoints,
  splitPoints,
} from "../points/encode/encoded-points.js";
import type { LaneAddress } from "../points/encode/groups.js";
import type { BadRow } from "../points/encode/point.js";
import { idOf, openPoint } from "../points/encode/single-point.js";
import { pointValues } from "../points/rejected/point-values.js";
import { QdrantError } from "../qdrant/call-error.js";
import type { Client } from "../qdrant/client.js";
import type { Call, Route } from "../qdrant/cluster.js";
import type { Collection } from "../qdrant/collections.js";
import type { Routes } from "../qdrant/routes.js";
import { describeShardKey, type ShardKey } from "../qdrant/shard-keys.js";
import { barrier, type WriteTarget } from "../qdrant/writes.js";
import type { BadRows } from "./bad-rows.js";
import { mayCreate } from "./collection/design.js";
import type { Plan } from "./plan/plan.js";
import { chooseWrite } from "./writes/choose.js";
import { KnownKeys } from "./writes/known-keys.js";
import { LostWrites } from "./writes/lost-writes.js";
import type { RefusedPoint, Write, WriteContext } from "./writes/write.js";

/** So many rows refused one after another are not each to blame. */
const MAX_REFUSALS_IN_A_ROW = 100;

/** Writes one load's requests, and counts what became of their rows. */
export class RequestWriter {
  /** Rows that Qdrant acknowledged. */
  written = 0;
  /** Rows of requests that failed. Qdrant's requests are not atomic, so some may be stored. */
  unconfirmed = 0;
  /** Of a dry run. */
  first: EncodedPoints | undefined;
  #refusalsInARow = 0;
  readonly #write: Write;
  readonly #keys: KnownKeys;
  /** Absent where no later row can change the point of an earlier one. */
  readonly #lostWrites: LostWrites | undefined;
  readonly #keysWritten = new Set<ShardKey | undefined>();

  constructor(
    private readonly client: Client,
    private readonly options: Options,
    private readonly plan: Plan,
    private readonly collection: Collection,
    private readonly routes: Routes,
    private readonly rejects: BadRows,
    /** Is told the last row of each request that Qdrant has acknowledged. */
    private readonly onWritten: (lastRow: number) => void,
  ) {
    this.#write = chooseWrite(options, plan.mapping);
    const replacesRows =
      options.operation === "upsert" && ["replace", "update"].includes(options.on_conflict);
    if (replacesRows && plan.mapping.id.from === "column")
      this.#lostWrites = new LostWrites(options.timeout * 1000);
    const onMissing = mayCreate(options) ? (options.dry_run ? "assume" : "create") : "refuse";
    this.#keys = new KnownKeys(client, collection, onMissing);
  }

  /** Says whether the points' memory may be written over: an abandoned attempt may still be reading it. */
  async deliver({ key, shard, lane }: LaneAddress, points: EncodedPoints[]): Promise<boolean> {
    if (key !== undefined && !(await this.#keys.exists(key))) {
      await this.#rejectKey(key, points);
      return true;
    }
    if (this.options.dry_run) {
      this.#keepIfFirst(points);
      return true;
    }

    let isReusable = true;
    const sendTo =
      (route: Route) =>
      async <Result>(call: Call<Result>) => {
        const wasReusable = isReusable;
        isReusable = false;
        if (call.isWrite) await this.#lostWrites?.holdBack(points, this.client.signal);
        const { result, attempts, hasLostAttempt } = await this.client.call(call, route);
        if (hasLostAttempt) this.#lostWrites?.add(points);
        isReusable = wasReusable && attempts === 1;
        return result;
      };
    let accepted = points;
    try {
      for (const shardKey of key === undefined ? this.plan.shardKeys : [key]) {
        this.#keysWritten.add(shardKey);
        const context = { target: this.#to(shardKey), send: sendTo(this.routes.to(shardKey, shard, lane)) };
        if (accepted.length > 0) accepted = await this.#writeOrSplit(accepted, context);
      }
    } catch (error) {
      this.unconfirmed += countOf(accepted);
      throw error;
    }
    this.written += countOf(accepted);
    const lastRow = accepted.at(-1)?.rows.at(-1);
    if (lastRow !== undefined) this.onWritten(lastRow);
    return isReusable;
  }

  /** Returns when every delivered point can be found. */
  async finish(): Promise<void> {
    if (this.options.wait) return;
    for (const key of this.#keysWritten)
      await this.client.call(barrier(this.#to(key)), this.routes.to(key, undefined));
  }

  /** Gives the points that Qdrant took. A refused request is halved until the row at fault is alone. */
  async #writeOrSplit(points: EncodedPoints[], context: WriteContext): Promise<EncodedPoints[]> {
    let refusals: RefusedPoint[];
    try {
      refusals = await this.#write(points, context);
      this.#refusalsInARow = 0;
    } catch (error) {
      if (!(error instanceof QdrantError)) throw error;
      const { isOfContent, isTooLarge } = error.lastAttempt.traits;
      const singles = splitIntoSinglePoints(points);
      if (singles.length > 1 && (isOfContent || isTooLarge)) {
        const { requestLimits } = this.plan;
        if (isTooLarge) requestLimits.points = Math.min(requestLimits.points, singles.length >> 1);
        const first = await this.#writeOrSplit(singles.splice(0, singles.length >> 1), context);
        return [...first, ...(await this.#writeOrSplit(singles, context))];
      }
      if (!isOfContent) throw error;
      if (++this.#refusalsInARow >= MAX_REFUSALS_IN_A_ROW) {
        throw invalid(
          `${error.message} It refused ${MAX_REFUSALS_IN_A_ROW} rows in a row, so the rest were not tried.`,
        );
      }
      refusals = singles.map((of) => ({ of, reason: `Qdrant ${error.lastAttempt.message}.` }));
    }
    if (refusals.length === 0) return points;

    await this.rejects.add(refusals.map((refusal) => this.#badRow(refusal, context.target.shardKey)));
    const refused = new Set(refusals.map(({ of }) => of.rows[0]));
    return splitIntoSinglePoints(points).filter(({ rows }) => !refused.has(rows[0]));
  }

  #keepIfFirst(points: EncodedPoints[]): void {
    const [head] = points[0] ? splitPoints(points[0], 1, Infinity) : [];
    if (!head || (head.rows[0] ?? Infinity) >= (this.first?.rows[0] ?? Infinity)) return;
    this.first = { rows: head.rows.slice(), bytes: Buffer.from(head.bytes) };
  }

  #rejectKey(key: ShardKey, points: EncodedPoints[]): Promise<void> {
    const { fields, shardKey = 0 } = this.plan.mapping;
    const column = fields[shardKey]?.name;
    const reason = `the collection lacks the shard key ${describeShardKey(key)}. Create it, or set create_collection=true.`;
    return this.rejects.add(
      splitIntoSinglePoints(points).map((of) => this.#badRow({ of, column, reason }, key)),
    );
  }

  #badRow({ of, column, reason }: RefusedPoint, key: ShardKey | undefined): BadRow {
    const { mapping } = this.plan;
    const point = openPoint(of);
    return {
      row: of.rows[0] as number,
      id: mapping.id.from === "column" ? String(idOf(point)) : undefined,
      column,
      reason,
      values: this.rejects.onBadRow === "keep" ? pointValues(point, key, mapping) : undefined,
    };
  }

  #to(shardKey: ShardKey | undefined): WriteTarget {
    const { ordering, wait } = this.options;
    return { collection: this.collection.name, shardKey, ordering, wait };
  }
}
