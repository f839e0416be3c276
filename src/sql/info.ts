/** What the server tells SQL tools about itself. The numbers are those of Flight SQL's `SqlInfo`. */
import { BOOL, fieldOf, INT32, INT64, listType, mapType, TEXT, UINT32 } from "../arrow/fields.js";
import { ArrayBuilder } from "../arrow/write/builder.js";
import { layOut } from "../arrow/write/lay-out.js";
import { addInteger } from "../arrow/write/numbers.js";
import { MAX_STATEMENT_BYTES } from "../common/limits.js";
import { VERSION } from "../common/version.js";
import { appender } from "../points/decode/payload/append.js";
import { valueFromJson } from "../points/json/from-json.js";
import type { CommandResult } from "./call.js";

const MEMBERS = [
  fieldOf("string_value", TEXT),
  fieldOf("bool_value", BOOL),
  fieldOf("bigint_value", INT64),
  fieldOf("int32_bitmask", INT32),
  fieldOf("string_list", listType(TEXT)),
  fieldOf("int32_to_int32_list_map", mapType(INT32, fieldOf("value", listType(INT32)))),
];
const FIELDS = [
  fieldOf("info_name", UINT32, { isRequired: true }),
  fieldOf(
    "value",
    { kind: "union", dense: true, typeIds: [...MEMBERS.keys()], fields: MEMBERS },
    { isRequired: true },
  ),
];

const range = (first: number, last: number) =>
  Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
const each = (codes: number[], value: unknown) => Object.fromEntries(codes.map((code) => [code, value]));

/** One entry per union member, in order. Drivers cast values unchecked, and fail if a code is missing. */
const VALUES: Record<number, unknown>[] = [
  {
    0: "qdrant-flight",
    1: VERSION,
    2: "1.5",
    504: '"',
    513: "\\",
    514: "",
    529: "schema",
    530: "procedure",
    531: "catalog",
  },
  {
    // SQL, bulk ingest, reading every table, aliases, LIKE … ESCAPE, catalogs first, batches of updates.
    ...each([4, 10, 506, 515, 516, 518, 523, 532, 572], true),
    ...each([3, 5, 9, 11, 500, 501, 502, 519, 520, 521, 524, 527, 536, 537, 539, 556, 563, 565, 566], false),
    ...each(range(573, 576), false),
  },
  // Limits. 0 means unlimited.
  { ...each([...range(541, 555), ...range(558, 561)], 0), 557: MAX_STATEMENT_BYTES, 559: 255, 560: 1 },
  // No transactions, timeouts, grouping, joins, subqueries or unions. Results go forward only.
  { ...each([8, 100, 101, 503, 505, 507, 522, 525, 526, 528, 533, 534, 535, 538, 540, 562, 564], 0), 567: 2 },
  each(range(508, 512), []),
  { 517: {} },
];

/** An empty list requests all codes. */
export function answerSqlInfo(codes: number[]): CommandResult {
  const [names, values] = FIELDS.map((field) => new ArrayBuilder(field)) as [ArrayBuilder, ArrayBuilder];
  for (const [member, byCode] of VALUES.entries()) {
    const append = appender(values.children[member] as ArrayBuilder, () => {});
    for (const [code, value] of Object.entries(byCode)) {
      if (codes.length > 0 && !codes.includes(Number(code))) continue;
      addInteger(names, BigInt(code));
      append(valueFromJson(JSON.stringify(value)));
      values.endUnionRow(member);
    }
  }
  return { fields: FIELDS, messages: async () => layOut([names, values], names.length) };
}
