import { openBatch } from "../arrow/batch.js";
import type { Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import { MiB } from "../common/limits.js";
import type { Workers } from "../gateway/workers.js";
import type { MappingHints } from "../mapping/hints.js";
import type { Options } from "../options/definitions.js";
import type { PointMapping } from "../points/mapping.js";
import { describeVector } from "../points/vector-names.js";
import type { Client } from "../qdrant/client.js";
import type { Collection } from "../qdrant/collections.js";
import { holdLease, unpausedThreshold } from "../qdrant/leases.js";
import { requireSupportedQdrant, requireVersion, supports } from "../qdrant/version.js";
import { schemaOfLoad } from "../schema/stored.js";
import { vectorTargets } from "../schema/targets.js";
import { withRequestedParts } from "./collection/design.js";
import {
  type Destination,
  findDestination,
  type OpenDestination,
  openDestination,
} from "./collection/destination.js";
import { describeExisting } from "./collection/existing.js";
import { guessedVectorsWarnings, unsizedVectors, withVectorsFor } from "./collection/new-vectors.js";
import { Sample } from "./collection/sample.js";
import { SchemaUpdate } from "./collection/schema-update.js";
import type { Job } from "./jobs/job.js";
import { untypedJsonWarnings } from "./plan/changed-values.js";
import { type Plan, planLoad } from "./plan/plan.js";
import { unusedColumns } from "./plan/vector-loss.js";
import {
  ignoredSettingsWarnings,
  skippedSettingsWarnings,
  slowSettingsWarnings,
  uncopiedSettings,
} from "./plan/warnings.js";
import type { Origin } from "./receiver.js";
import type { ReceivedBatch } from "./unpacker.js";
import { describeStaging, type StagingDescription } from "./writes/return-points.js";

/** Less than this cannot start an index build under Qdrant's default threshold. */
const LARGE_LOAD_BYTES = 8 * MiB;

export interface OpenPlan {
  plan: Plan;
  collection: Collection;
  schemaUpdate?: SchemaUpdate;
}

/** `draft` checks a load and changes nothing, and `open` then prepares the collection. */
export class Planner {
  /** Whether Qdrant may now hold a staging collection or a lease of the job. */
  hasBegunJob = false;
  warnings: string[] = [];
  #draft!: { destination: Destination; plan: Plan; hints: MappingHints };
  /** Present if the plan depends on the values of the first rows. */
  #sample: Sample | undefined;
  #hasCheckedRows = false;
  #receivedBytes = 0;
  #opened: OpenDestination | undefined;

  constructor(
    private readonly client: Client,
    private readonly workers: Workers,
    private readonly options: Options,
    private readonly job: Job,
    private readonly fields: Field[],
    private readonly origin: Origin,
  ) {}

  get mapping(): PointMapping {
    return this.#draft.plan.mapping;
  }

  get destination(): Destination {
    return this.#draft.destination;
  }

  /** Whether the load appends to an empty collection whose indexing is on, and `pause_indexing` is unset. */
  get findsCollectionEmpty(): boolean {
    const { mode, operation, pause_indexing } = this.options;
    const { current } = this.#draft.destination;
    const isEmpty = current?.points === 0 && unpausedThreshold(current) > 0;
    return isEmpty && mode === "append" && operation !== "delete" && pause_indexing === undefined;
  }

  /** Whether the collection can only be made once a row has shown the size of its vectors. */
  get needsVectorSizes(): boolean {
    return this.describeUnsizedVector() !== undefined;
  }

  /** Returns a sample if the first rows must be shown to it before `open`. */
  async draft(): Promise<Sample | undefined> {
    const { options } = this;
    if (options.operation === "delete" || options.on_conflict === "replace")
      await requireSupportedQdrant(this.client);
    else await requireVersion(this.client, "insertOnly", `Option on_conflict=${options.on_conflict}`);
    await this.#makeDraft();
    const { destination, plan } = this.#draft;
    const takesVectors = destination.origin === "new" || vectorTargets(destination.collection).length > 0;
    const unused = takesVectors ? unusedColumns(options, plan.mapping) : [];
    const sample = new Sample(plan.mapping, unused, options.on_error === "skip");
    if (this.needsVectorSizes || sample.needsValues) this.#sample = sample;
    return this.#sample;
  }

  async open(): Promise<OpenPlan> {
    const { client, options, job } = this;
    // The sample has seen its rows by now, and another stream may have created the collection meanwhile.
    if (this.#sample) await this.#makeDraft();
    const { destination, plan, hints } = this.#draft;
    const unsized = this.describeUnsizedVector();
    if (unsized) throw invalid(`The collection cannot be created. ${unsized}`);
    if (options.dry_run) return { plan, collection: withRequestedParts(destination.collection, options) };

    this.hasBegunJob =
      options.mode === "overwrite" || (options.pause_indexing ?? destination.origin === "new");
    const keepsSchema = this.origin !== "statement" && options.operation !== "delete";
    this.#opened = await openDestination(
      client,
      options,
      job,
      destination,
      keepsSchema ? schemaOfLoad(plan.mapping) : undefined,
    );
    const { collection } = this.#opened;
    if (destination.origin !== "exists") this.warnings.push(...skippedSettingsWarnings(options, collection));
    // Another stream may have created the collection first, with other vectors.
    const final = planLoad(options, this.fields, { ...collection, name: options.collection_name }, hints);
    const schemaUpdate =
      keepsSchema && options.mode === "append"
        ? await SchemaUpdate.prepare(client, collection, final.mapping)
        : undefined;
    return { collection, plan: final, schemaUpdate };
  }

  /** Adds the warnings that only values can give. It looks at the first batch that has rows. */
  checkFirstRows({ batch, dictionaries }: ReceivedBatch): void {
    const { plan, hints } = this.#draft;
    if (!hints.existing || this.#hasCheckedRows || batch.layout.rows === 0) return;
    this.#hasCheckedRows = true;
    const columns = openBatch(plan.mapping.fields, batch, dictionaries);
    this.warnings.push(...untypedJsonWarnings(columns, plan.mapping, hints));
  }

  /**
   * With a pause, a load into an empty collection ends sooner, and is indexed just as soon. The pause waits
   * until the load has proved large, so that a small one makes no calls for it.
   */
  async pauseIfLarge({ batch }: ReceivedBatch): Promise<void> {
    const { client, options, job } = this;
    const wasSmall = this.#receivedBytes < LARGE_LOAD_BYTES;
    this.#receivedBytes += batch.body.length;
    const opened = this.#opened;
    if (!wasSmall || this.#receivedBytes < LARGE_LOAD_BYTES || !opened || opened.stopRenewing) return;
    if (!this.findsCollectionEmpty || !(options.pause_if_empty ?? !job.isShared)) return;
    if (!(await supports(client, "metadata"))) return;
    this.hasBegunJob = true;
    // Nobody asked for the pause, so the load goes on without it if Qdrant refuses.
    opened.stopRenewing = await holdLease(client, opened.collection, job.id, true).catch(() => undefined);
  }

  /** With `return_points`, the staging collection. In a dry run, what it would be. */
  describeForBuilder(): StagingDescription | undefined {
    const { options } = this;
    if (!options.return_points) return undefined;
    return describeStaging(
      this.#opened?.collection ?? withRequestedParts(this.destination.collection, options),
    );
  }

  async close(): Promise<void> {
    await this.#opened?.stopRenewing?.();
  }

  async #makeDraft(): Promise<void> {
    const { client, workers, options, job, fields } = this;
    const sample = this.#sample;
    const destination = await findDestination(client, options, job);
    const describe = (current: Collection) => describeExisting(client, workers, current, options, fields);
    const hints: MappingHints = {
      existing:
        // A statement names the role of each column itself.
        this.origin !== "statement"
          ? (this.#draft?.hints.existing ?? (destination.current && (await describe(destination.current))))
          : undefined,
      firstValues: sample?.firstValues,
    };
    if (destination.origin === "new") {
      destination.collection = withVectorsFor(
        destination.collection,
        options,
        fields,
        sample?.sizes ?? new Map(),
        hints,
      );
    }
    const plan = planLoad(options, fields, withRequestedParts(destination.collection, options), hints);
    this.warnings = [
      ...plan.warnings,
      ...uncopiedSettings(options, destination.current),
      ...(destination.origin === "new" && options.pause_indexing !== false
        ? []
        : slowSettingsWarnings(options, destination.collection)),
      ...(destination.origin === "exists" ? ignoredSettingsWarnings(options, destination.collection) : []),
      ...(destination.origin === "new" ? guessedVectorsWarnings(options, plan.mapping) : []),
    ];
    this.#draft = { destination, plan, hints };
  }

  /** A sentence that names the vector whose size is not known, if there is one. */
  describeUnsizedVector(): string | undefined {
    const [name] = unsizedVectors(this.#draft.destination.collection);
    if (name === undefined) return undefined;
    return `No row tells the size of ${describeVector({ name })}. Give it in collection_config.`;
  }
}
