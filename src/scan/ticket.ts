/** A ticket is JSON that lets any gateway read one partition. It contains no secrets. */
import { z } from "zod";
import { invalid } from "../common/errors.js";
import { isDeeperThan, parseJsonObject } from "../common/json.js";
import { MAX_CONDITION_DEPTH, MiB } from "../common/limits.js";
import { type Options, optionNames } from "../options/definitions.js";
import { parseOptions } from "../options/parse.js";
import type { Client } from "../qdrant/client.js";
import { type Collection, isShardedByKey } from "../qdrant/collections.js";
import { generationOf } from "../qdrant/generation.js";
import type { ShardKey } from "../qdrant/shard-keys.js";
import { PACKED_COLUMNS, packColumns, unpackColumns } from "./pack-columns.js";
import { type Partition, partition } from "./partitions.js";
import { planScan, type Selection } from "./plan.js";
import { PREDICATE } from "./predicate.js";
import type { Table } from "./table.js";

/** For all tickets of a read together: they go in one message, and each repeats the schema and condition. */
const MAX_TICKETS_BYTES = 3 * MiB;

/** A point id or shard key. Numbers are sent as digits, since JSON would round a 64-bit integer. */
const ID_OR_KEY = z.union([
  z.string(),
  z.object({ digits: z.string().regex(/^\d{1,20}$/) }).transform(({ digits }) => BigInt(digits)),
]);

const TICKET = z.object({
  version: z.literal(1),
  options: z.record(z.string(), z.unknown()),
  /** Absent from the tickets of older gateways. */
  planned: z.object({ name: z.string(), generation: z.string(), isShardedByKey: z.boolean() }).optional(),
  /** The shard keys at planning time. Only the first ticket has them, and it also reads any newer keys. */
  knownKeys: z.array(ID_OR_KEY).optional(),
  columns: PACKED_COLUMNS,
  tested: PACKED_COLUMNS,
  predicate: PREDICATE,
  /** A selection's `unknownKeys`, under the name that older gateways read. */
  strays: z.enum(["ignored", "noted", "faults"]),
  ranges: z.array(
    z.object({
      key: ID_OR_KEY.optional(),
      from: ID_OR_KEY.optional(),
      before: ID_OR_KEY.optional(),
      // Older gateways partitioned by slice. Ignoring this field would read the whole collection.
      slice: z.never().optional(),
    }),
  ),
});

export interface DecodedTicket {
  options: Options;
  ranges: Partition;
  planned: z.infer<typeof TICKET>["planned"];
  knownKeys: ShardKey[] | undefined;
  selectionIn(collection: Collection): Selection;
}

/** Validates the read now, but computes partitions only when `tickets` is called. */
export function planRead(client: Client, table: Table, selection: Selection, options: Options) {
  const scan = planScan(selection, table.collection, options);
  return {
    fields: selection.columns.map(({ field }) => field),
    async tickets(): Promise<Buffer[]> {
      const ticketOf = ticketMaker(selection, table.collection, options);
      const maxTickets = Math.max(1, Math.floor(MAX_TICKETS_BYTES / ticketOf([]).length));
      const knownKeys = options.shard_key_selector?.length ? undefined : table.keys;
      const partitions = await partition(client, scan, table.keys, options.partitions, maxTickets);
      return partitions.map((ranges, index) => ticketOf(ranges, index === 0 ? knownKeys : undefined));
    },
  };
}

function ticketMaker(selection: Selection, collection: Collection, options: Options) {
  const carried = Object.fromEntries(
    optionNames(({ inTicket }) => inTicket).map((key) => [key, options[key]]),
  );
  const common = {
    version: 1,
    options: { ...carried, collection_name: collection.name },
    planned: {
      name: options.collection_name,
      generation: generationOf(collection),
      isShardedByKey: isShardedByKey(collection),
    },
    predicate: selection.predicate,
    strays: selection.unknownKeys,
    columns: packColumns(selection.columns),
    tested: packColumns(selection.tested),
  };
  const bigintAsDigits = (_: string, value: unknown) =>
    typeof value === "bigint" ? { digits: String(value) } : value;
  return (ranges: Partition, knownKeys?: ShardKey[]): Buffer =>
    Buffer.from(JSON.stringify({ ...common, ranges, knownKeys }, bigintAsDigits));
}

export function decodeTicket(bytes: Buffer): DecodedTicket {
  const json = parseJsonObject(bytes);
  const { data: ticket } = isDeeperThan(json, 3 * MAX_CONDITION_DEPTH) ? {} : TICKET.safeParse(json);
  if (!ticket) throw invalidTicket();
  return {
    options: parseOptions(ticket.options),
    ranges: ticket.ranges,
    planned: ticket.planned,
    knownKeys: ticket.knownKeys,
    selectionIn: (collection) => ({
      columns: unpackColumns(ticket.columns, collection, invalidTicket),
      tested: unpackColumns(ticket.tested, collection, invalidTicket),
      predicate: ticket.predicate,
      unknownKeys: ticket.strays,
    }),
  };
}

function invalidTicket() {
  return invalid("The ticket is not one of this collection's. Get one from GetFlightInfo.");
}
