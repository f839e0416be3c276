import { damaged } from "../arrow/damaged.js";
import { readMessage } from "../arrow/message.js";
import { GatewayError, hasCode, invalid, messageOf, toGatewayError } from "../common/errors.js";
import { counted } from "../common/wording.js";
import type { CallContext, Session } from "../gateway/context.js";
import type { BufferRef } from "../gateway/workers.js";
import type { Options } from "../options/definitions.js";
import { type Preview, preview } from "../points/json/preview.js";
import { QdrantError } from "../qdrant/call-error.js";
import type { Client } from "../qdrant/client.js";
import { Routes } from "../qdrant/routes.js";
import type { Progress } from "../status/monitor.js";
import { BadRows, type Reject } from "./bad-rows.js";
import type { SchemaUpdate } from "./collection/schema-update.js";
import { openDeadLetters } from "./dead-letters.js";
import { BatchEncoder } from "./encoder.js";
import { type Job, jobOf } from "./jobs/job.js";
import { abortJob, commitJob } from "./jobs/jobs.js";
import { jobEnded } from "./jobs/staging.js";
import { planLanes } from "./plan/layout.js";
import { Planner } from "./planner.js";
import { type ReceivedBatch, Unpacker } from "./receiver.js";
import { RowChecks } from "./row-checks.js";
import { LaneQueues } from "./sender.js";
import { RequestWriter } from "./writer.js";

/** The reply to a load, in the names that clients read. */
export interface LoadResult {
  rows_received: number;
  rows_written: number;
  rows_rejected: number;
  rejected: Reject[];
  nans_nulled: number;
  warnings: string[];
  /** Of a dry run. */
  plan?: Preview;
}

/** Where the batches come from. Those of a statement are of our own making, and so are their types. */
export type Origin = "flight" | "ingest" | "statement";

interface Stages {
  pipeline: BatchEncoder;
  sender: LaneQueues;
  delivery: RequestWriter;
  rejects: BadRows;
  rowChecks: RowChecks;
  schemaUpdate: SchemaUpdate | undefined;
}

/**
 * One stream of Arrow messages into one collection. Call `finish` at its end, or `fail` after any error.
 * Without a `job_id` it is a job of its own, which it commits or aborts itself.
 */
export class Load {
  rowsReceived = 0;
  readonly #client: Client;
  readonly #job: Job;
  readonly #unpacker: Unpacker;
  #preparation: Planner | undefined;
  #stages: Stages | undefined;
  #isAtWork = false;
  #hasCheckedValues = false;

  /** The load aborts the controller when a request fails, so that whoever feeds it stops waiting for input. */
  constructor(
    private readonly options: Options,
    private readonly session: Session,
    private readonly context: CallContext,
    private readonly origin: Origin,
  ) {
    this.#client = session.client;
    const { gateway, controller } = context;
    this.#job = jobOf(options, session.owner);
    this.#unpacker = new Unpacker(gateway, controller.signal);
  }

  /** Returns when the load has room for more. The body lies in the owner's buffer, which stays the caller's. */
  async accept(header: Uint8Array, body: Uint8Array, owner: BufferRef): Promise<void> {
    this.#isAtWork = true;
    await this.#acceptMessage(header, body, owner);
    this.#isAtWork = false;
  }

  progress(): Progress {
    const { pipeline, delivery, rejects } = this.#stages ?? {};
    const { received, decompressed } = this.context.gateway.memory;
    const isShortOfMemory = [received, decompressed].some((pool) =>
      pool.keepsWaiting(this.context.controller.signal),
    );
    const atWork = pipeline?.isEncoding || this.#unpacker.isDecompressing ? "gateway" : "qdrant";
    return {
      rowsReceived: this.rowsReceived,
      rows: delivery?.written ?? 0,
      rowsRejected: rejects?.count ?? 0,
      rejects: rejects?.listed ?? [],
      retries: this.session.retries,
      waitingOn: this.#isAtWork ? atWork : isShortOfMemory ? "memory" : "client",
    };
  }

  async #acceptMessage(header: Uint8Array, body: Uint8Array, owner: BufferRef): Promise<void> {
    const message = readMessage(header, body.length);
    if (message.kind !== "schema") {
      if (!this.#preparation) throw damaged("a batch comes before the schema");
      for await (const records of this.#unpacker.unpack(message, body, owner))
        await this.#acceptRecords(records);
      return;
    }
    if (this.#preparation) throw damaged("it has a second schema");
    const source = this.origin === "statement" ? "statement" : "client";
    const { workers } = this.context.gateway;
    this.#preparation = new Planner(this.#client, workers, this.options, this.#job, message.fields, source);
    await this.#preparation.survey();
    if (!this.#preparation.sample) await this.#start(this.#preparation);
  }

  /** `isWhole` says that the client has confirmed the end, which a crash can otherwise look like. */
  async finish(isWhole: boolean): Promise<LoadResult> {
    this.#isAtWork = true;
    const preparation = this.#preparation;
    if (!preparation) throw invalid("The stream ended before its schema. Send a schema, even for no rows.");
    if (!isWhole && this.options.mode === "overwrite" && !this.options.dry_run) {
      throw invalid(
        'The stream ended without the marker {"rows": N}, which an overwrite needs. Send it last.',
      );
    }
    if (!this.#stages && (this.rowsReceived > 0 || !preparation.needsVectorSizes))
      await this.#start(preparation);
    if (!this.#stages) preparation.giveUp();

    const { pipeline, sender, delivery, rejects, rowChecks, schemaUpdate } = this.#stages ?? {};
    await sender?.drain();
    this.context.controller.signal.throwIfAborted();
    await delivery?.finish();
    const totals = { written: delivery?.written ?? 0, rejected: rejects?.count ?? 0 };
    if (rowChecks) {
      preparation.warnings.push(
        ...rowChecks.warnings(),
        ...((await schemaUpdate?.finish(rowChecks.firstRows)) ?? []),
      );
    }
    await preparation.close();
    const warnings = this.#hasOwnJob
      ? await commitJob(this.#client.detached(), this.options, this.#job, totals)
      : [];
    return {
      rows_received: this.rowsReceived,
      rows_written: totals.written,
      rows_rejected: totals.rejected,
      rejected: rejects?.listed ?? [],
      nans_nulled: pipeline?.nanCount ?? 0,
      warnings: [...preparation.warnings, ...warnings],
      plan: this.options.dry_run ? preview(preparation.mapping, delivery?.first?.bytes) : undefined,
    };
  }

  /** Stops the load, and gives its first error with what has become of the collection. */
  async fail(thrown: unknown): Promise<GatewayError> {
    this.context.controller.abort(thrown);
    const { reason } = this.context.controller.signal;
    const isShutOut =
      this.options.mode === "overwrite" && reason instanceof QdrantError && hasCode(reason, "NOT_FOUND");
    const error = isShutOut ? jobEnded(this.#job) : toGatewayError(reason);

    await this.#stages?.sender.drain();
    await this.#stages?.schemaUpdate?.settle();
    await this.#preparation?.close();
    const untidy = this.#hasOwnJob
      ? await abortJob(this.#client.forCleanup(), this.options, this.#job).catch(messageOf)
      : undefined;
    const outcome = this.#describeOutcome(untidy ?? undefined);
    return new GatewayError(error.code, [error.message, ...outcome].join(" "), { cause: error.cause });
  }

  /** Whether there is something in Qdrant that this stream alone must commit or abort. */
  get #hasOwnJob(): boolean {
    return !this.#job.isShared && this.#preparation?.hasBegunJob === true;
  }

  async #acceptRecords(records: ReceivedBatch): Promise<void> {
    const preparation = this.#preparation as Planner;
    const { rows } = records.batch.layout;
    this.rowsReceived += rows;
    if (!this.#stages && preparation.sample?.keeps(records)) return;
    const { pipeline } = this.#stages ?? (await this.#start(preparation));
    if (rows > 0 && !this.#hasCheckedValues) preparation.checkValues(records);
    this.#hasCheckedValues ||= rows > 0;
    await pipeline.accept(records);
  }

  async #start(preparation: Planner): Promise<Stages> {
    const { options } = this;
    const { gateway, controller } = this.context;
    // A staging collection will be on one cluster only, so it cannot tell two apart.
    if (options.mode === "overwrite") await Routes.learn(this.#client, options.collection_name);
    const rejects = new BadRows(options, await openDeadLetters(this.#client, options));
    const { plan, collection, schemaUpdate } = await preparation.open();
    const routes = await Routes.learn(this.#client, collection.name);
    preparation.warnings.push(...routes.warnings);
    const rowChecks = new RowChecks(options, plan.mapping, schemaUpdate?.watches ?? []);
    const delivery = new RequestWriter(this.#client, options, plan, collection, routes, rejects, (lastRow) =>
      schemaUpdate?.rowsWritten(lastRow, rowChecks.firstRows),
    );
    const sender = new LaneQueues(planLanes(plan, routes), plan.requestLimits, delivery, controller);
    const pipeline = new BatchEncoder(plan.mapping, sender, rejects, rowChecks, gateway, controller.signal);
    this.#stages = { pipeline, sender, delivery, rejects, rowChecks, schemaUpdate };
    for (const records of preparation.sample?.held.splice(0) ?? []) await pipeline.accept(records);
    return this.#stages;
  }

  /** `untidy` is why the job could not be aborted. */
  #describeOutcome(untidy: string | undefined): string[] {
    const isOverwrite = this.options.mode === "overwrite";
    if (isOverwrite && untidy) return [`It could not be aborted. ${untidy}`];
    if (!this.#stages || this.options.dry_run) return [];
    if (isOverwrite) return this.#job.isShared ? [] : ["The collection is as it was."];

    const { written, unconfirmed } = this.#stages.delivery;
    const more = unconfirmed > 0 ? `, and up to ${unconfirmed} more may have been` : "";
    return [
      `${counted(written, "row")} had been written${more}.`,
      ...(untidy ? ["Indexing is still paused."] : []),
    ];
  }
}
