/** Updates an existing collection's stored schema to fit the values that a load actually writes. */
import { isDeepStrictEqual } from "node:util";
import { jsonField } from "../../arrow/fields.js";
import { decoded, type Field, isJsonField } from "../../arrow/types.js";
import { ignoring, messageOf } from "../../common/errors.js";
import type { Watch } from "../../points/encode/watch.js";
import type { PointMapping } from "../../points/mapping.js";
import type { Client } from "../../qdrant/client.js";
import type { Collection } from "../../qdrant/collections.js";
import { parseFilter, payloadPath, selection } from "../../qdrant/reads.js";
import { supports } from "../../qdrant/version.js";
import { holds, mergeSchemas, storesIdColumnAsPayload, widen } from "../../schema/merge.js";
import { readStoredSchema, type StoredSchema, schemaOfLoad } from "../../schema/stored.js";
import { isSameSchema, saveSchema } from "./save-schema.js";

/** A change to one payload column's type. It applies once a row that matches `watch` has been written. */
interface ColumnChange {
  watch: Watch;
  field: Field;
  /** The stored type, if no point has a value under this key. It is then replaced instead of widened. */
  replaces?: Field;
}

export class SchemaUpdate {
  #lastRowWritten = -1;
  #saving: Promise<unknown> = Promise.resolve();
  /** How many changes the last save included. Undefined before the first save. */
  #changesSaved: number | undefined;
  #changesQueued: number | undefined;

  private constructor(
    private readonly client: Client,
    private readonly collection: Collection,
    private readonly schema: StoredSchema,
    private readonly changes: ColumnChange[],
  ) {}

  /** Call this before the first write. Returns undefined if the load cannot change the stored schema. */
  static async prepare(client: Client, collection: Collection, mapping: PointMapping) {
    const schema = schemaOfLoad(mapping);
    const stored = readStoredSchema(collection);
    if (stored && isSameSchema(stored, schema)) return undefined;
    if (collection.points === 0) {
      const canSave = stored || (await supports(client, "metadata"));
      return canSave ? new SchemaUpdate(client, collection, schema, []) : undefined;
    }
    // The collection has points but no stored schema, and those points may not fit this load's types.
    if (!stored) return undefined;
    const changes: ColumnChange[] = [];
    for (const field of schema.fields.filter(({ name }) => schema.payload.includes(name))) {
      const column = mapping.fields.findIndex(({ name }) => name === field.name);
      const wasIdColumn = field.name === stored.id && storesIdColumnAsPayload(stored, schema);
      const isKnown = wasIdColumn ? stored.has_other_ids : stored.payload.includes(field.name);
      const earlier = isKnown ? stored.fields.find(({ name }) => name === field.name) : undefined;
      changes.push(...(await changesFor(client, collection, column, field, earlier)));
    }
    const changesNonPayload = !isSameSchema(stored, mergeSchemas(stored, { ...schema, payload: [] }));
    if (changes.length === 0 && !changesNonPayload) return undefined;
    return new SchemaUpdate(client, collection, schema, changes);
  }

  get watches(): Watch[] {
    return this.changes.map(({ watch }) => watch);
  }

  /** Saves in the background, so that the schema is right even if the gateway dies later in the load. */
  rowsWritten(lastRow: number, firstRows: ReadonlyMap<Watch, number>): void {
    this.#lastRowWritten = Math.max(this.#lastRowWritten, lastRow);
    const due = this.#due(firstRows);
    if (due.length === this.#changesQueued) return;
    this.#changesQueued = due.length;
    // `finish` tries again, and reports a failure.
    this.#saving = this.#saving.then(() => this.#save(this.client.forCleanup(), due)).catch(() => {});
  }

  /** Waits for the background saves of a load that has failed. */
  async waitForSaves(): Promise<void> {
    await this.#saving;
  }

  /** Saves the remaining changes. The schema only helps later reads, so a failure is returned as a warning. */
  async finish(firstRows: ReadonlyMap<Watch, number>): Promise<string[]> {
    await this.#saving;
    const due = this.#due(firstRows);
    const isNeeded = this.#lastRowWritten >= 0 || this.collection.points === 0;
    if (!isNeeded || due.length === this.#changesSaved) return [];
    return this.#save(this.client, due).then(
      () => [],
      (error) => [`The rows are stored, but their column types could not be saved. ${messageOf(error)}`],
    );
  }

  #due(firstRows: ReadonlyMap<Watch, number>): ColumnChange[] {
    return this.changes.filter(({ watch }) => (firstRows.get(watch) ?? Infinity) <= this.#lastRowWritten);
  }

  async #save(client: Client, due: ColumnChange[]): Promise<void> {
    await saveSchema(client, this.collection.name, (stored) => this.#applyTo(stored, due));
    this.#changesSaved = due.length;
  }

  #applyTo(stored: StoredSchema | undefined, due: ColumnChange[]): StoredSchema | undefined {
    const { schema, collection } = this;
    if (collection.points === 0) {
      const atStart = readStoredSchema(collection);
      return !stored || (atStart && isSameSchema(stored, atStart)) ? schema : mergeSchemas(stored, schema);
    }
    if (!stored) return undefined;
    const changed = (name: string) => due.findLast(({ field }) => field.name === name);
    const earlier = stored.fields.map((field) => {
      const change = changed(field.name);
      return change?.replaces && isDeepStrictEqual(change.replaces, field) ? change.field : field;
    });
    return mergeSchemas(
      { ...stored, fields: earlier },
      {
        ...schema,
        fields: schema.fields.map((field) => changed(field.name)?.field ?? field),
        payload: schema.payload.filter(changed),
      },
    );
  }
}

async function changesFor(
  client: Client,
  collection: Collection,
  column: number,
  field: Field,
  earlier: Field | undefined,
): Promise<ColumnChange[]> {
  const watch: Watch = { column, for: "value" };
  if (!earlier) return [{ watch, field }];
  const asJson = jsonField(field.name);
  const path = payloadPath(field.name);
  const anyPointHas = (filter: object) =>
    path === undefined ? true : mayHavePoint(client, collection, filter);
  // A double cannot hold every 64-bit integer.
  const ifLong: ColumnChange[] =
    is64BitInteger(field) && decoded(earlier).type.kind === "float"
      ? [{ watch: { column, for: "long integer" }, field: asJson }]
      : [];
  const isSameKind = [decoded(earlier).type.kind, "null"].includes(decoded(field).type.kind);
  if (holds(earlier, field) && (isSameKind || isJsonField(earlier))) return [];

  if (!(await anyPointHas({ must_not: [{ is_empty: { key: path } }] })))
    return [{ watch, field, replaces: earlier }];
  if (holds(earlier, field)) return ifLong;
  const long = [{ gte: 2 ** 53 }, { lte: -(2 ** 53) }].map((range) => ({ key: path, range }));
  const wouldRound =
    is64BitInteger(earlier) &&
    widen(earlier, field).type.kind === "float" &&
    (await anyPointHas({ should: long }));
  return [{ watch, field: wouldRound ? asJson : field }, ...ifLong];
}

function is64BitInteger(field: Field): boolean {
  const { type } = decoded(field);
  return type.kind === "int" && type.bits === 64;
}

/** Also returns true if strict mode or the API key forbids the request. */
async function mayHavePoint(client: Client, { name }: Collection, filterJson: object): Promise<boolean> {
  const filter = parseFilter(filterJson, "The filter");
  const reply = await client
    .request("Points/Scroll", { ...selection([], []), collectionName: name, filter, limit: 1 })
    .catch(ignoring("INVALID_ARGUMENT", "PERMISSION_DENIED"));
  return reply?.result.length !== 0;
}
