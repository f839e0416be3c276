import type { Field } from "../arrow/types.js";
import { invalid } from "../errors.js";
import type { Options } from "../options/definitions.js";
import type { PointMapping } from "../points/mapping.js";
import { describeVector } from "../points/vectors/names.js";
import type { Client } from "../qdrant/client.js";
import type { Collection } from "../qdrant/collections.js";
import { schemaOfLoad } from "../schema/stored.js";
import { withAdditions } from "./collection/design.js";
import { type Found, findDestination, type Opened, openDestination } from "./collection/destination.js";
import { unsizedVectors, withVectorsFor } from "./collection/new-vectors.js";
import { Sample } from "./collection/sample.js";
import type { Job } from "./jobs/job.js";
import { type Plan, planLoad } from "./plan/plan.js";
import { unheededSettings } from "./plan/warnings.js";
import { checkWriteIsSupported } from "./writes/choose.js";

/** All that comes between a load's schema and its first request. Nothing is changed before the plan stands. */
export class Preparation {
  /** Present if the collection is to be made from vectors that have yet to be seen. */
  sample: Sample | undefined;
  /** Whether Qdrant may now hold a staging collection or a lease of the job. */
  hasBegunJob = false;
  warnings: string[] = [];
  #draft!: { found: Found; plan: Plan };
  #opened: Opened | undefined;

  constructor(
    private readonly client: Client,
    private readonly options: Options,
    private readonly job: Job,
    private readonly fields: Field[],
    private readonly keepsSchema: boolean,
  ) {}

  get mapping(): PointMapping {
    return this.#draft.plan.mapping;
  }

  async survey(): Promise<void> {
    await checkWriteIsSupported(this.client, this.options);
    await this.#makeDraft();
    const { found, plan } = this.#draft;
    if (found.origin === "new" && unsizedVectors(found.collection).length > 0)
      this.sample = new Sample(plan.mapping, this.options.on_error === "skip");
  }

  async open(): Promise<{ plan: Plan; collection: Collection }> {
    const { client, options, job } = this;
    // With the sizes now known, or because another stream has created the collection in the meantime.
    if (this.sample) await this.#makeDraft();
    const { found, plan } = this.#draft;
    const unsized = this.#whyUnsized();
    if (unsized) throw invalid(`The collection cannot be created. ${unsized}`);
    if (options.dry_run) return { plan, collection: withAdditions(found.collection, options) };

    this.hasBegunJob = options.mode === "overwrite" || (options.pause_indexing ?? found.origin === "new");
    this.#opened = await openDestination(
      client,
      options,
      job,
      found,
      this.keepsSchema ? schemaOfLoad(plan.mapping) : undefined,
    );
    const { collection } = this.#opened;
    // Whoever won the race to create it may have had other ideas.
    return {
      collection,
      plan: planLoad(options, this.fields, { ...collection, name: options.collection_name }),
    };
  }

  /** For a stream that ends without a row to make its collection from. */
  giveUp(): void {
    if (!this.options.dry_run) this.warnings.push(`The collection was not created. ${this.#whyUnsized()}`);
  }

  async close(): Promise<void> {
    await this.#opened?.stopRenewing?.();
  }

  async #makeDraft(): Promise<void> {
    const { client, options, job, fields } = this;
    const found = await findDestination(client, options, job);
    if (found.origin === "new") {
      found.collection = withVectorsFor(found.collection, options, fields, this.sample?.sizes ?? new Map());
    }
    const plan = planLoad(options, fields, withAdditions(found.collection, options));
    this.warnings = [
      ...plan.warnings,
      ...(found.origin === "exists" ? unheededSettings(options, found.collection) : []),
    ];
    this.#draft = { found, plan };
  }

  #whyUnsized(): string | undefined {
    const [name] = unsizedVectors(this.#draft.found.collection);
    if (name === undefined) return undefined;
    return `No row tells the size of ${describeVector({ name })}. Give it in collection_config.`;
  }
}
