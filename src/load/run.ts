/** The write path, from an Arrow stream to Qdrant. `Load.run` shows its stages in order. */
import { GatewayError, hasCode, messageOf, toGatewayError } from "../common/errors.js";
import { counted } from "../common/wording.js";
import { type CallContext, openSession, type Session } from "../gateway/context.js";
import { report } from "../gateway/report.js";
import { checkLoadOptions } from "../options/combinations.js";
import type { Options } from "../options/definitions.js";
import { preview } from "../points/json/preview.js";
import { QdrantError } from "../qdrant/call-error.js";
import { Routes } from "../qdrant/routes.js";
import type { Predicate } from "../scan/predicate.js";
import type { Progress } from "../status/monitor.js";
import { BadRows } from "./bad-rows.js";
import { withColumnIndexPaths } from "./collection/design.js";
import type { SchemaUpdate } from "./collection/schema-update.js";
import { openDeadLetters } from "./dead-letters.js";
import { BatchEncoder } from "./encoder.js";
import { type Job, jobOf } from "./jobs/job.js";
import { abortJob, commitJob } from "./jobs/jobs.js";
import { jobEnded } from "./jobs/staging.js";
import type { Totals } from "./jobs/totals.js";
import { waitForIndex } from "./jobs/wait-for-index.js";
import { LaneQueues } from "./lanes.js";
import { comparesRows } from "./plan/comparison.js";
import { planLanes } from "./plan/layout.js";
import { Planner } from "./planner.js";
import { type IncomingMessage, type Origin, Receiver } from "./receiver.js";
import { EMPTY_RESULT, type LoadResult } from "./result.js";
import { RowChecks } from "./row-checks.js";
import { bindScope } from "./sync/scope.js";
import { SyncStream } from "./sync/stream.js";
import { RequestWriter } from "./writer.js";
import { ChangeWriter } from "./writes/changed-only.js";
import { chooseWrite } from "./writes/choose.js";

interface Writing {
  stage: "writing";
  planner: Planner;
  encoder: BatchEncoder;
  lanes: LaneQueues;
  writer: RequestWriter;
  badRows: BadRows;
  rowChecks: RowChecks;
  schemaUpdate: SchemaUpdate | undefined;
}

type State = { stage: "awaiting schema" } | { stage: "planning"; planner: Planner } | Writing;

/** Loads one stream of Arrow messages into one collection, and reports the outcome to the log and the monitor. */
export async function runLoad(
  options: Options,
  context: CallContext,
  messages: AsyncIterable<IncomingMessage>,
  origin: Origin,
  /** The option `scope`, parsed. */
  scope: Predicate,
): Promise<LoadResult> {
  const session = await openSession(context, checkLoadOptions(options));
  const receiver = new Receiver(messages, context, options, origin);
  const load = new Load(options, scope, session, context, receiver);
  const { collection_name: collection, dry_run, operation, mode } = options;
  const kind = dry_run ? "check" : operation === "upsert" ? mode : operation;
  const outcome = report(context, { collection, kind, owner: session.owner }, () => load.progress());
  try {
    const result = await load.run().finally(() => receiver.close());
    const { rejected: _, plan: __, staging: ___, ...counts } = result;
    outcome.succeeded("Load finished", counts);
    return result;
  } catch (thrown) {
    throw outcome.failed(await load.abort(thrown));
  }
}

/** Without a `job_id`, a load is a job of its own, and commits or aborts that job itself. */
class Load {
  #state: State = { stage: "awaiting schema" };
  #sync: SyncStream | undefined;
  readonly #job: Job;

  constructor(
    private readonly options: Options,
    private readonly scope: Predicate,
    private readonly session: Session,
    private readonly context: CallContext,
    private readonly receiver: Receiver,
  ) {
    this.#job = jobOf(options, session.owner);
  }

  async run(): Promise<LoadResult> {
    const planner = await this.#plan();
    const isEmpty = this.receiver.hasEnded && this.receiver.rowCount === 0;
    if (isEmpty && planner.needsVectorSizes) return this.#endWithoutCollection(planner);

    const writing = await this.#startWriting(planner);
    for await (const batch of this.receiver.batches()) {
      planner.checkFirstRows(batch);
      await planner.pauseIfLarge(batch);
      // Each lane hands its full requests to the writer, which sends them to Qdrant.
      for await (const { groups, buffer } of writing.encoder.encode(batch))
        writing.lanes.push(groups, buffer);
    }
    await writing.lanes.drain();
    return this.#commit(writing);
  }

  /** Stops the load. Returns its first error, with a sentence on what has become of the collection. */
  async abort(thrown: unknown): Promise<GatewayError> {
    const { options, context } = this;
    const state = this.#state;
    context.controller.abort(thrown);
    const { reason } = context.controller.signal;
    const hasJobEnded =
      options.mode === "overwrite" && reason instanceof QdrantError && hasCode(reason, "NOT_FOUND");
    const error = hasJobEnded ? jobEnded(this.#job) : toGatewayError(reason);
    if (state.stage === "awaiting schema") return error;

    if (state.stage === "writing") {
      await state.lanes.drain();
      await state.schemaUpdate?.waitForSaves();
    }
    await state.planner.close();
    const leftBehind = (await this.#sync?.close()) ?? [];
    const abortError = this.#ownsJob(state.planner)
      ? await abortJob(this.session.client.forCleanup(), options, this.#job).catch(messageOf)
      : undefined;
    const outcome = this.#describeOutcome(abortError ?? undefined);
    return new GatewayError(error.code, [error.message, ...outcome, ...leftBehind].join(" "), {
      cause: error.cause,
    });
  }

  progress(): Progress {
    const { receiver } = this;
    const writing = this.#state.stage === "writing" ? this.#state : undefined;
    const isBusy = receiver.isDecompressing || writing?.encoder.isEncoding;
    return {
      rowsReceived: receiver.rowCount,
      rows: writing?.writer.written ?? 0,
      rowsRejected: writing?.badRows.count ?? 0,
      rejects: writing?.badRows.listed ?? [],
      changes: writing?.writer.changes && {
        ...writing.writer.changes.counts,
        deleted: this.#sync?.deleted ?? 0,
      },
      retries: this.session.retries,
      waitingOn: receiver.waitingOn ?? (isBusy ? "gateway" : "qdrant"),
    };
  }

  async #plan(): Promise<Planner> {
    const { options, session, context, receiver } = this;
    const fields = await receiver.readSchema();
    const planner = new Planner(
      session.client,
      context.gateway.workers,
      withColumnIndexPaths(options, fields),
      this.#job,
      fields,
      receiver.origin,
    );
    this.#state = { stage: "planning", planner };
    const sample = await planner.draft();
    if (sample) await receiver.lookAhead(sample);
    return planner;
  }

  async #startWriting(planner: Planner): Promise<Writing> {
    const { options, context } = this;
    const { client } = this.session;
    const { workers } = context.gateway;
    // Check on the target that all nodes are of one cluster. The check on the staging collection cannot tell.
    if (options.mode === "overwrite") await Routes.learn(client, options.collection_name);
    const scope =
      options.operation === "sync" && (await bindScope(client, workers, options, this.scope, planner));
    const deadLetters = await openDeadLetters(client, options);
    const { plan, collection, schemaUpdate } = await planner.open();
    const routes = await Routes.learn(client, collection.name);
    planner.warnings.push(...routes.warnings);

    const { current } = planner.destination;
    // A dry run does not create a missing collection, so there is nothing that it could delete.
    if (scope && (current || !options.dry_run))
      this.#sync = await SyncStream.create(client, workers, options, this.#job, scope, collection);
    const sync = this.#sync;
    await sync?.begin();
    const changes = comparesRows(options)
      ? new ChangeWriter(workers, options.dry_run, plan.mapping, current, sync?.record.bind(sync))
      : undefined;

    const badRows = new BadRows(options, deadLetters, sync?.recordRejected.bind(sync));
    const rowChecks = new RowChecks(options, plan.mapping, schemaUpdate?.watches ?? []);
    const write = changes?.write ?? chooseWrite(client, options, plan.mapping, collection, context);
    const writer = new RequestWriter(
      client,
      options,
      plan,
      collection,
      routes,
      badRows,
      changes,
      write,
      (lastRow) => schemaUpdate?.rowsWritten(lastRow, rowChecks.firstRows),
    );
    const lanes = new LaneQueues(planLanes(plan, routes), writer, context.controller);
    const rowScope =
      scope && options.scope ? { condition: scope.condition, shardKeys: plan.shardKeys } : undefined;
    const encoder = new BatchEncoder(plan.mapping, rowScope, lanes, badRows, rowChecks, context);
    this.#state = { stage: "writing", planner, encoder, lanes, writer, badRows, rowChecks, schemaUpdate };
    return this.#state;
  }

  async #commit({
    planner,
    encoder,
    writer,
    badRows,
    rowChecks,
    schemaUpdate,
  }: Writing): Promise<LoadResult> {
    const { options, receiver } = this;
    this.context.controller.signal.throwIfAborted();
    await writer.waitUntilApplied();
    const schemaWarnings = (await schemaUpdate?.finish(rowChecks.firstRows)) ?? [];
    const totals = {
      written: writer.written,
      rejected: badRows.count,
      firstReason: badRows.listed[0]?.reason,
    };
    const { added = 0, changed = 0, unchanged = 0 } = writer.changes?.counts ?? {};
    const synced = await this.#sync?.end(totals, { rows: receiver.rowCount, added, changed });
    const syncWarnings = [...(synced?.warnings ?? []), ...((await this.#sync?.close()) ?? [])];
    await planner.close();
    const jobWarnings = await this.#commitOwnJob(planner, totals);
    return {
      rows_received: receiver.rowCount,
      rows_written: totals.written,
      rows_rejected: totals.rejected,
      rows_added: added,
      rows_changed: changed,
      rows_unchanged: unchanged,
      rows_deleted: synced?.deleted ?? 0,
      rejected: badRows.listed,
      nans_nulled: encoder.nanCount,
      warnings: [
        ...planner.warnings,
        ...rowChecks.warnings(),
        ...schemaWarnings,
        ...syncWarnings,
        ...jobWarnings,
      ],
      plan: options.dry_run
        ? {
            ...preview(planner.mapping, writer.firstPoint?.bytes),
            may_pause_indexing: planner.findsCollectionEmpty || undefined,
          }
        : undefined,
      staging: planner.describeForBuilder(),
    };
  }

  /** Returns warnings. */
  async #commitOwnJob(planner: Planner, totals: Totals): Promise<string[]> {
    const { options, session, context } = this;
    const job = this.#job;
    if (job.isShared || options.dry_run) return [];
    // Unlike the commit itself, the wait ends if the client goes away.
    const indexWait = () => waitForIndex(session.client, options, job);
    if (planner.hasBegunJob) {
      const commit = {
        client: session.client.detached(),
        workers: context.gateway.workers,
        options,
        job,
        indexWait,
      };
      return (await commitJob(commit, totals)).warnings;
    }
    if (options.wait_for_index) await indexWait();
    return [];
  }

  /** A new collection cannot be created if no row shows the size of its vectors. */
  #endWithoutCollection(planner: Planner): LoadResult {
    this.context.controller.signal.throwIfAborted();
    if (this.options.dry_run)
      return {
        ...EMPTY_RESULT,
        warnings: planner.warnings,
        plan: preview(planner.mapping, undefined),
        staging: planner.describeForBuilder(),
      };
    return {
      ...EMPTY_RESULT,
      warnings: [...planner.warnings, `The collection was not created. ${planner.describeUnsizedVector()}`],
    };
  }

  /** Whether Qdrant holds a staging collection or a lease that this stream alone must commit or abort. */
  #ownsJob(planner: Planner): boolean {
    return !this.#job.isShared && planner.hasBegunJob;
  }

  #describeOutcome(abortError: string | undefined): string[] {
    const isOverwrite = this.options.mode === "overwrite";
    if (isOverwrite && abortError) return [`It could not be aborted. ${abortError}`];
    if (this.#state.stage !== "writing" || this.options.dry_run) return [];
    if (isOverwrite) return this.#job.isShared ? [] : ["The collection is as it was."];

    const { written, unconfirmed } = this.#state.writer;
    const more = unconfirmed > 0 ? `, and up to ${unconfirmed} more may have been` : "";
    return [
      `${counted(written, "row")} had been written${more}.`,
      ...(this.#sync?.deleted ? [`${counted(this.#sync.deleted, "point")} had been deleted.`] : []),
      ...(abortError ? ["Indexing is still paused."] : []),
    ];
  }
}
