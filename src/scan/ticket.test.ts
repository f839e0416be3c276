import { expect, test, vi } from "vitest";
import { FLOAT32, fieldOf, INT64, listType, TEXT } from "../arrow/fields.js";
import { parseOptions } from "../options/parse.js";
import { asMetadata } from "../qdrant/records.js";
import { vectorTargets } from "../schema/targets.js";
import { partition } from "./partitions.js";
import { decodeTicket, planRead } from "./ticket.js";

vi.mock("./partitions.js", () => ({ partition: vi.fn() }));

const collection = {
  name: "films.qf-job1",
  settings: { vectorsConfig: { config: { case: "params", value: { size: 2n } } } },
  indexes: new Map(),
  metadata: asMetadata({ staging: { job_id: "job1" } }),
};
const title = { field: fieldOf("title", TEXT), source: { from: "payload", key: "title", isDeclared: true } };
const selection = {
  columns: [
    { field: fieldOf("id", INT64), source: { from: "id", wraps: true, key: "id" } },
    title,
    {
      field: fieldOf("vector", listType(FLOAT32, 2)),
      source: { from: "vector", name: "" },
      target: vectorTargets(collection)[0],
    },
  ],
  tested: [title],
  predicate: { op: "and", of: [{ op: "=", column: "title", value: '"Alien"' }] },
  unknownKeys: "noted",
};

function makeTickets({ options = {}, partitions = [[{}]], keys = undefined, ...changes } = {}) {
  vi.mocked(partition).mockResolvedValue(partitions);
  const parsed = parseOptions({ collection_name: "films", ...options });
  return planRead(undefined, { collection, keys }, { ...selection, ...changes }, parsed).tickets();
}

async function editedTicket(changes) {
  const [ticket] = await makeTickets();
  return Buffer.from(JSON.stringify({ ...JSON.parse(ticket), ...changes }));
}

const INVALID = "The ticket is not one of this collection's. Get one from GetFlightInfo.";

test("a ticket restores the selection and the read's options, and pins the collection", async () => {
  const options = { limit: 5, parse_mode: "failfast", timeout: 7, filter: { must: [{ has_id: [1] }] } };
  const [ticket] = (await makeTickets({ options })).map(decodeTicket);
  expect(ticket.selectionIn(collection)).toEqual(selection);
  expect(ticket.options).toMatchObject({ ...options, collection_name: "films.qf-job1" });
  expect(ticket.planned).toEqual({ name: "films", generation: "job1", isShardedByKey: false });
});

test("ranges keep 64-bit ids exact, and numeric shard keys apart from strings", async () => {
  const partitions = [
    [{ key: "1", before: 2n ** 64n - 1n }],
    [{ key: 1n, from: 2n ** 53n + 1n, before: "0a000000-0000-0000-0000-000000000001" }, { key: "b" }],
  ];
  const tickets = (await makeTickets({ partitions })).map(decodeTicket);
  expect(tickets.map(({ ranges }) => ranges)).toEqual(partitions);
});

test.each([
  [{}, [["a", 1n], undefined]],
  [{ shard_key_selector: ["a", 1] }, [undefined, undefined]],
])(
  "only the first ticket lists the shard keys, unless the user chose them: %j",
  async (options, expected) => {
    const tickets = await makeTickets({
      options,
      keys: ["a", 1n],
      partitions: [[{ key: "a" }], [{ key: 1n }]],
    });
    expect(tickets.map((ticket) => decodeTicket(ticket).knownKeys)).toEqual(expected);
  },
);

test("a ticket contains no secret", async () => {
  const [plain] = await makeTickets();
  const [withSecrets] = await makeTickets({ options: { api_key: "s3cret", "header:x-token": "s3cret" } });
  expect(String(withSecrets)).toBe(String(plain));
});

test("the fields keep the names that other gateway versions read", async () => {
  const json = JSON.parse((await makeTickets())[0]);
  expect(Object.keys(json).sort().join(" ")).toBe(
    "columns options planned predicate ranges strays tested version",
  );
  expect(json).toMatchObject({ version: 1, strays: "noted" });
});

test("an older gateway's ticket, which has no `planned`, is accepted", async () => {
  const ticket = decodeTicket(await editedTicket({ planned: undefined, strays: "faults" }));
  expect(ticket.planned).toBeUndefined();
  expect(ticket.selectionIn(collection)).toEqual({ ...selection, unknownKeys: "faults" });
});

test("a long condition limits the number of tickets, so that all fit in 3 MiB", async () => {
  await makeTickets({ predicate: { op: "=", column: "title", value: `"${"x".repeat(700_000)}"` } });
  expect(vi.mocked(partition).mock.lastCall.at(-1)).toBe(4);
});

const nested = (depth) => ({ op: "and", of: depth > 0 ? [nested(depth - 1)] : [] });

test.each([
  ["another version", { version: 2 }],
  ["no `strays`", { strays: undefined }],
  ["an older gateway's slice", { ranges: [{ slice: { index: 0, total: 2 } }] }],
  ["an id that is not a number", { ranges: [{ from: { digits: "1x" } }] }],
  ["an unknown operator", { predicate: { op: "~", column: "title", value: '"a"' } }],
  ["a condition that is too deep", { predicate: nested(200) }],
])("a ticket with %s is refused", async (_, changes) => {
  const ticket = await editedTicket(changes);
  expect(() => decodeTicket(ticket)).toThrow(INVALID);
});

test.each(["", "not json", "[]"])("the bytes %j are refused", (text) => {
  expect(() => decodeTicket(Buffer.from(text))).toThrow(INVALID);
});

test.each([
  ["is of another kind", { sparseVectorsConfig: { map: { "": {} } } }],
  ["is missing", {}],
])("a ticket is refused for a collection whose vector %s", async (_, settings) => {
  const [ticket] = (await makeTickets()).map(decodeTicket);
  expect(() => ticket.selectionIn({ ...collection, settings })).toThrow(INVALID);
});
