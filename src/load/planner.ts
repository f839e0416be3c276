import { openBatch } from "../arrow/batch.js";
import type { Field } from "../arrow/types.js";
import { invalid } from "../common/errors.js";
import type { Workers } from "../gateway/workers.js";
import type { MappingHints } from "../mapping/hints.js";
import type { Options } from "../options/definitions.js";
import type { PointMapping } from "../points/mapping.js";
import { describeVector } from "../points/vector-names.js";
import type { Client } from "../qdrant/client.js";
import type { Collection } from "../qdrant/collections.js";
import { schemaOfLoad } from "../schema/stored.js";
import { vectorTargets } from "../schema/targets.js";
import { withAdditions } from "./collection/design.js";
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
import { ignoredSettings, skippedSettings, slowSettings, uncopiedSettings } from "./plan/warnings.js";
import type { ReceivedBatch } from "./receiver.js";
import { checkWriteIsSupported } from "./writes/choose.js";

/** Whether the rows are a client's own, or were made by a SQL statement, which names each column's role. */
export type RowSource = "client" | "statement";

export interface Prepared {
  plan: Plan;
  collection: Collection;
  schemaUpdate?: SchemaUpdate;
}

/** All that comes between a load's schema and its first request. Nothing is changed before the plan stands. */
export class Planner {
  /** Present if the plan depends on values that have yet to be seen. */
  sample: Sample | undefined;
  /** Whether Qdrant may now hold a staging collection or a lease of the job. */
  hasBegunJob = false;
  warnings: string[] = [];
  #draft!: { found: Destination; plan: Plan; hints: MappingHints };
  #opened: OpenDestination | undefined;

  constructor(
    private readonly client: Client,
    private readonly workers: Workers,
    private readonly options: Options,
    private readonly job: Job,
    private readonly fields: Field[],
    private readonly source: RowSource,
  ) {}

  get mapping(): PointMapping {
    return this.#draft.plan.mapping;
  }

  /** Whether the collection can only be made once a row has shown the size of its vectors. */
  get needsVectorSizes(): boolean {
    return this.#whyUnsized() !== undefined;
  }

  async survey(): Promise<void> {
    const { options } = this;
    await checkWriteIsSupported(this.client, options);
    await this.#makeDraft();
    const { found, plan } = this.#draft;
    const takesVectors = found.origin === "new" || vectorTargets(found.collection).length > 0;
    const unused = takesVectors ? unusedColumns(options, plan.mapping) : [];
    const sample = new Sample(plan.mapping, unused, options.on_error === "skip");
    if (this.needsVectorSizes || sample.hasColumnsToSee) this.sample = sample;
  }

  async open(): Promise<Prepared> {
    const { client, options, job } = this;
    // With the values now seen, or because another stream has created the collection in the meantime.
    if (this.sample) await this.#makeDraft();
    const { found, plan, hints } = this.#draft;
    const unsized = this.#whyUnsized();
    if (unsized) throw invalid(`The collection cannot be created. ${unsized}`);
    if (options.dry_run) return { plan, collection: withAdditions(found.collection, options) };

    this.hasBegunJob = options.mode === "overwrite" || (options.pause_indexing ?? found.origin === "new");
    const keepsSchema = this.source === "client" && options.operation === "upsert";
    this.#opened = await openDestination(
      client,
      options,
      job,
      found,
      keepsSchema ? schemaOfLoad(plan.mapping) : undefined,
    );
    const { collection } = this.#opened;
    if (found.origin !== "exists") this.warnings.push(...skippedSettings(options, collection));
    // Whoever won the race to create it may have had other ideas.
    const final = planLoad(options, this.fields, { ...collection, name: options.collection_name }, hints);
    const schemaUpdate =
      keepsSchema && options.mode === "append"
        ? await SchemaUpdate.prepare(client, collection, final.mapping)
        : undefined;
    return { collection, plan: final, schemaUpdate };
  }

  /** For the first batch with rows, once the plan stands. */
  checkValues({ batch, dictionaries }: ReceivedBatch): void {
    const { plan, hints } = this.#draft;
    if (!hints.existing) return;
    const columns = openBatch(plan.mapping.fields, batch, dictionaries);
    this.warnings.push(...untypedJsonWarnings(columns, plan.mapping, hints));
  }

  /** For a stream that ends without a row to make its collection from. */
  giveUp(): void {
    if (!this.options.dry_run) this.warnings.push(`The collection was not created. ${this.#whyUnsized()}`);
  }

  async close(): Promise<void> {
    await this.#opened?.stopRenewing?.();
  }

  async #makeDraft(): Promise<void> {
    const { client, workers, options, job, fields, sample } = this;
    const found = await findDestination(client, options, job);
    const describe = (current: Collection) => describeExisting(client, workers, current, options, fields);
    const hints: MappingHints = {
      existing:
        this.source === "client"
          ? (this.#draft?.hints.existing ?? (found.current && (await describe(found.current))))
          : undefined,
      firstValues: sample?.firstValues,
    };
    if (found.origin === "new") {
      found.collection = withVectorsFor(found.collection, options, fields, sample?.sizes ?? new Map(), hints);
    }
    const plan = planLoad(options, fields, withAdditions(found.collection, options), hints);
    this.warnings = [
      ...plan.warnings,
      ...uncopiedSettings(options, found.current),
      ...(found.origin === "new" && options.pause_indexing !== false
        ? []
        : slowSettings(options, found.collection)),
      ...(found.origin === "exists" ? ignoredSettings(options, found.collection) : []),
      ...(found.origin === "new" ? guessedVectorsWarnings(options, plan.mapping) : []),
    ];
    this.#draft = { found, plan, hints };
  }

  #whyUnsized(): string | undefined {
    const [name] = unsizedVectors(this.#draft.found.collection);
    if (name === undefined) return undefined;
    return `No row tells the size of ${describeVector({ name })}. Give it in collection_config.`;
  }
}
