import { describe, expect, test } from "vitest";
import { BINARY, FLOAT32, FLOAT64, fieldOf, INT64, listType, TEXT } from "../../arrow/fields.js";
import { collectionColumns } from "../../mapping/collection-columns.js";
import { parseOptions } from "../../options/parse.js";
import { withRole } from "../../schema/roles.js";
import { schemaOfLoad } from "../../schema/stored.js";
import { designCollection } from "../collection/design.js";
import { planLoad } from "./plan.js";

const FLOATS = listType(FLOAT32);
const INTEGERS = listType(INT64);
const BYTES = listType({ kind: "int", bits: 8, signed: false });

const DENSE = { size: 2, distance: "Dot" };
const MULTI = { ...DENSE, multivector_config: { comparator: "max_sim" } };
const UNNAMED = { vectors: DENSE };
const TWO_NAMED = { vectors: { Text: DENSE, image: DENSE } };
const HYBRID = { vectors: DENSE, sparse_vectors: { words: {} } };

const optionsOf = (given) => parseOptions({ collection_name: "c", ...given });

/** `config` is Qdrant's REST JSON, with `keys` for the shard keys. */
function collectionOf({ keys, ...config }) {
  const collection_config = { ...config, sharding_method: keys ? "custom" : null };
  const shardKeys = keys && new Map(keys.map((key) => [key, {}]));
  return { ...designCollection(optionsOf({ collection_config })), shardKeys, points: 5 };
}

/** Each column is a type, or the type and the role that a read marked it with. */
function fieldsOf(columns) {
  return Object.entries(columns).map(([name, column]) =>
    Array.isArray(column) ? withRole(fieldOf(name, column[0]), column[1]) : fieldOf(name, column),
  );
}

function plan(config, columns, options = {}, hints = {}) {
  return planLoad(optionsOf(options), fieldsOf(columns), collectionOf(config), hints);
}

/** The hints about a collection that has points, and perhaps the schema that an earlier load stored. */
function existing(config, earlierColumns, earlierOptions) {
  const collection = collectionOf(config);
  const stored = earlierColumns && schemaOfLoad(plan(config, earlierColumns, earlierOptions).mapping);
  const columns = new Map(collectionColumns(collection, stored, []).map((column) => [column.name, column]));
  return { existing: { collection, stored, columns } };
}

/** A plan's mapping, with column names in place of indexes. */
function named({ mapping: { fields, id, shardKey, vectors, payload } }) {
  const nameOf = (column) => fields[column]?.name;
  return {
    id: id.from === "column" ? nameOf(id.column) : id.from,
    shardKey: nameOf(shardKey),
    vectors: Object.fromEntries(vectors.map(({ target, column }) => [target.name, nameOf(column)])),
    payload: payload.map(nameOf),
  };
}

function refusal(...args) {
  try {
    plan(...args);
  } catch (error) {
    expect(error.code).toBe("INVALID_ARGUMENT");
    return error.message;
  }
  return expect.unreachable("The load was accepted.");
}

describe("ids", () => {
  test.for([
    ["a column named id", { id: INT64, n: INT64 }, {}, "id", ["n"]],
    ["id_field", { id: INT64, sku: TEXT }, { id_field: "sku" }, "sku", ["id"]],
    ["the id role", { _id: [INT64, { role: "id" }], id: [TEXT, { role: "payload" }] }, {}, "_id", ["id"]],
    ["hashed strings, which stay in the payload", { id: TEXT }, { hash_ids: true }, "id", ["id"]],
    ["no column", { n: INT64 }, {}, "random", ["n"]],
    ["no column without auto_map", { id: INT64 }, { auto_map: false }, "random", ["id"]],
    ["id_seed", { n: INT64 }, { id_seed: "s" }, "content", ["n"]],
  ])("come from %s", ([, columns, options, id, payload]) => {
    const planned = plan({}, columns, options);
    expect([named(planned), planned.warnings]).toEqual([{ id, vectors: {}, payload }, []]);
  });

  test("follow the column and the hashing of the first load", () => {
    const hints = existing({}, { sku: TEXT }, { id_field: "sku", hash_ids: true });
    expect(plan({}, { n: INT64, sku: TEXT }, {}, hints).mapping.id).toEqual({
      from: "column",
      column: 1,
      hashText: true,
      wrapNegative: false,
    });
  });

  test("from a read are not hashed again, and must agree with their strings", () => {
    const columns = { id: [TEXT, { role: "id", hashed_from: "sku" }], sku: [TEXT, { role: "payload" }] };
    expect(plan({}, columns, { hash_ids: true }).mapping.id).toEqual({
      from: "column",
      column: 0,
      hashText: false,
      wrapNegative: false,
      hashedFrom: "sku",
      mustMatch: { column: 1, hashText: true },
    });
  });

  test.for([
    [{ ID: INT64 }, 'Ids are generated, since no column is called "id". To use "ID", set id_field.'],
    [
      { id: INT64, _id: INT64 },
      'Either "id" or "_id" could hold the point ids. Set id_field to one of them. This load takes "id".',
    ],
  ])("in doubt are a warning (%#)", ([columns, warning]) => {
    expect(plan({}, columns).warnings).toEqual([warning]);
    expect(plan({}, columns, { auto_map: false }).warnings).toEqual([]);
  });

  test.for([
    [{ n: INT64 }, {}, `Ids are generated, but the collection's ids were loaded from "sku". Set id_field.`],
    [
      { sku: TEXT, n: INT64 },
      { id_field: "n" },
      `Option id_field is "n", but the collection's ids were loaded from "sku".`,
    ],
    [
      { sku: TEXT },
      { hash_ids: true },
      `Option hash_ids: the ids in column "sku" are hashed, but the collection's were not, so the same number is another point.`,
    ],
  ])("that differ from the first load's are a warning (%#)", ([columns, options, warning]) => {
    const hints = existing({}, { sku: TEXT }, { id_field: "sku" });
    expect(plan({}, columns, options, hints).warnings).toEqual([warning]);
  });

  test.for([
    [
      { id: FLOAT64 },
      {},
      'auto_map: column "id" is float64, expected integers, decimals, text or UUIDs as ids. Cast it, or set id_field to another column.',
    ],
    [
      { id: INT64, a: TEXT },
      { id_field: "ID" },
      'Option id_field: the data has no column "ID". Its columns: "id", "a". Did you mean "id"?',
    ],
    [
      { n: INT64 },
      { operation: "delete" },
      "Option operation=delete finds points by id, but the data has none. Set id_field.",
    ],
    [
      { n: INT64 },
      { on_conflict: "update" },
      "Option on_conflict=update finds points by id, but the data has none. Set id_field.",
    ],
    [
      { id: INT64, _id: INT64 },
      { operation: "delete" },
      'Either "id" or "_id" could hold the point ids. Set id_field to one of them.',
    ],
  ])("are refused (%#)", ([columns, options, message]) => {
    expect(refusal({}, columns, options)).toBe(message);
  });
});

describe("vectors and payload", () => {
  const AB = { a: FLOATS, b: FLOATS };

  test.for([
    ["the only list of floats", UNNAMED, { e: FLOATS, tags: INTEGERS }, {}, { "": "e" }, ["tags"]],
    ["the only multi-vector", { vectors: MULTI }, { e: listType(FLOATS) }, {}, { "": "e" }, []],
    ["a name in another case", TWO_NAMED, { text: FLOATS, b: FLOATS }, {}, { Text: "text" }, ["b"]],
    ["vector_name alone", TWO_NAMED, { e: FLOATS }, { vector_name: "image" }, { image: "e" }, []],
    ["bytes for uint8", { vectors: { ...DENSE, datatype: "uint8" } }, { e: BYTES }, {}, { "": "e" }, []],
    ["bytes for float32", UNNAMED, { e: FLOATS, flags: BYTES }, {}, { "": "e" }, ["flags"]],
    ["a collection without vectors", {}, { e: FLOATS }, {}, {}, ["e"]],
    ["auto_map off", UNNAMED, { e: FLOATS }, { id_field: "id", auto_map: false }, {}, ["e"]],
    ["the unnamed vector by prefix", UNNAMED, AB, { "vectors:": "b" }, { "": "b" }, ["a"]],
    ["a prefix in any case", TWO_NAMED, { a: FLOATS }, { "VECTORS:text": "a" }, { Text: "a" }, []],
    [
      "a multi-vector by prefix",
      { vectors: { m: MULTI } },
      { a: listType(FLOATS) },
      { "multi_vectors:m": "a" },
      { m: "a" },
      [],
    ],
    [
      "a payload column named like a vector",
      TWO_NAMED,
      { image: TEXT, a: FLOATS },
      { vector_fields: "a", vector_names: "image" },
      { image: "a" },
      ["image"],
    ],
    [
      "one column for two vectors",
      TWO_NAMED,
      { a: FLOATS },
      { vector_fields: "a,a", vector_names: "Text,image" },
      { Text: "a", image: "a" },
      [],
    ],
    [
      "embedding_field over vector_fields",
      UNNAMED,
      AB,
      { embedding_field: "b", vector_fields: "a", vector_names: [""] },
      { "": "b" },
      ["a"],
    ],
    [
      "a sparse vector in two columns",
      HYBRID,
      { i: INTEGERS, w: FLOATS },
      { sparse_vector_names: "words", sparse_vector_index_fields: "i", sparse_vector_value_fields: "w" },
      { words: "w" },
      [],
    ],
    [
      "BM25 beside an embedding",
      HYBRID,
      { body: TEXT, e: FLOATS },
      { "text:words": "body", text_model: "Qdrant/BM25" },
      { words: "body", "": "e" },
      ["body"],
    ],
    [
      "a vector role",
      TWO_NAMED,
      { _image: [FLOATS, { role: "vector", vector: "image" }] },
      {},
      { image: "_image" },
      [],
    ],
    ["a payload role", UNNAMED, { a: [FLOATS, { role: "payload" }], b: FLOATS }, {}, { "": "b" }, ["a"]],
    ["payload_fields with a list of floats", UNNAMED, AB, { payload_fields: "a" }, { "": "b" }, ["a"]],
    [
      "payload_fields with the id and vector",
      UNNAMED,
      { e: FLOATS, x: INT64 },
      { payload_fields: "id,e" },
      { "": "e" },
      ["id", "e"],
    ],
    ["empty payload_fields", UNNAMED, { e: FLOATS, x: INT64 }, { payload_fields: [] }, { "": "e" }, []],
    ["a delete", UNNAMED, AB, { operation: "delete" }, {}, []],
  ])("are mapped: %s", ([, config, columns, options, vectors, payload]) => {
    const planned = plan(config, { id: INT64, ...columns }, options);
    expect([named(planned), planned.warnings]).toEqual([{ id: "id", vectors, payload }, []]);
  });

  test("a later load uses the column that fed the vector before", () => {
    const hints = existing(UNNAMED, AB, { embedding_field: "b" });
    expect(named(plan(UNNAMED, AB, {}, hints))).toEqual({
      id: "random",
      vectors: { "": "b" },
      payload: ["a"],
    });
  });

  test.for([
    ["[0.5, 1]", { "": "embedding" }],
    ["a sentence", {}],
  ])("the first values decide about a string column: %s", ([value, vectors]) => {
    const firstValues = new Map([["embedding", [Buffer.from(value)]]]);
    expect(named(plan(UNNAMED, { embedding: TEXT }, {}, { firstValues })).vectors).toEqual(vectors);
  });

  test.for([
    [{ extra: TEXT }, { payload_json_field: "extra" }, "keys"],
    [{ _corrupt_record: TEXT }, {}, "corrupt_record"],
    [{ _rest: [TEXT, { role: "rest" }] }, {}, "rest"],
  ])("a column of JSON objects is merged into the payload (%#)", ([columns, options, kind]) => {
    const { payload, payloadJson } = plan({}, { n: INT64, ...columns }, options).mapping;
    expect([payload, payloadJson]).toEqual([[0], { column: 1, kind }]);
  });

  test.for([
    [
      UNNAMED,
      {},
      'Any of the columns "a", "b" could feed the unnamed vector. Set embedding_field to one of them.',
    ],
    [
      TWO_NAMED,
      {},
      `No column is named like one of the collection's vectors, which are "Text" (dense), "image" (dense). Set vectors:<name> to one of the columns "a", "b", or auto_map=false to store them as payload.`,
    ],
    [
      TWO_NAMED,
      { "vectors:imge": "a" },
      'Option vectors:imge: the collection lacks the vector "imge". Its vectors: "Text" (dense), "image" (dense). Did you mean "image"?',
    ],
    [
      TWO_NAMED,
      { embedding_field: "a" },
      'Option embedding_field: the collection lacks the unnamed vector. Its vectors: "Text" (dense), "image" (dense).',
    ],
    [
      TWO_NAMED,
      { "multi_vectors:image": "a" },
      'Option multi_vectors:image is for multi vectors, but the vector "image" is dense. Use vectors:image, which takes any kind.',
    ],
    [
      TWO_NAMED,
      { "text:image": "a", text_model: "qdrant/bm25", auto_map: false },
      'Option text:image: qdrant/bm25 makes sparse vectors, but the vector "image" is dense.',
    ],
    [
      TWO_NAMED,
      { vector_fields: "a,b", vector_names: "image" },
      "These options must list as many items each, but vector_names has 1, vector_fields has 2.",
    ],
    [
      UNNAMED,
      { embedding_field: "a", "vectors:": "b" },
      'Option embedding_field: both "a" and "b" would feed the unnamed vector. Name one column for it.',
    ],
    [
      HYBRID,
      { sparse_vector_names: "words", sparse_vector_index_fields: "a", sparse_vector_value_fields: "b" },
      'Option sparse_vector_index_fields: column "a" is list<float32>, expected a list of integers for the vector "words", which is sparse. Convert it, or name another column.',
    ],
    [
      {},
      { id_field: "ID" },
      'Option id_field: the data has no column "ID". Its columns: "id", "a", "b". Did you mean "id"?',
    ],
    [
      {},
      { payload_fields: "zzz" },
      'Option payload_fields: the data has no column "zzz". Its columns: "id", "a", "b".',
    ],
    [
      {},
      { payload_json_field: "a" },
      'Option payload_json_field: column "a" is list<float32>, expected JSON text or a struct.',
    ],
  ])("are refused (%#)", ([config, options, message]) => {
    expect(refusal(config, { id: INT64, ...AB }, options)).toBe(message);
  });

  test("a fixed-size list of the wrong size is refused", () => {
    expect(refusal(UNNAMED, { e: listType(FLOAT32, 3) })).toBe(
      'auto_map: every row of column "e", from row 0 on, has 3 numbers, expected 2 for the unnamed vector. ' +
        "Check that the embedding model matches the collection.",
    );
  });
});

describe("a load that would lose vectors", () => {
  const READ_ID = [INT64, { role: "id", collection: "c" }];
  const USE_UPDATE = "To change only these columns, set on_conflict=update with mode=append.";
  const BINARY_ADVICE =
    'column "embedding" is binary, which embedding_field cannot take. ' +
    "Convert it to a list of floats, or name it in payload_fields if it is not a vector.";
  const overwrite = { mode: "overwrite" };

  test.for([
    [
      UNNAMED,
      { id: INT64, e: INTEGERS },
      {},
      'The points get no vector: column "e" is list<int64>, and auto_map takes only floats. To use it, set embedding_field or vectors:<name>.',
    ],
    [UNNAMED, { id: INT64, embedding: BINARY }, {}, `The points get no vector: ${BINARY_ADVICE}`],
    [
      UNNAMED,
      { n: INT64 },
      overwrite,
      "The overwrite leaves no vectors, since no column feeds the unnamed vector.",
    ],
    [
      TWO_NAMED,
      { image: FLOATS },
      overwrite,
      'The overwrite drops the vector "Text", which no column feeds.',
    ],
    [
      TWO_NAMED,
      { id: READ_ID, image: FLOATS },
      {},
      `The points lose the vector "Text", which no column feeds. ${USE_UPDATE}`,
    ],
    [
      {},
      { id: [INT64, { role: "id", narrowed: true }] },
      {},
      `These rows were read with some columns only, and replace whole points. ${USE_UPDATE}`,
    ],
  ])("gets a warning (%#)", ([config, columns, options, warning]) => {
    expect(plan(config, columns, options, existing(config)).warnings).toEqual([warning]);
  });

  test.for([
    [
      { embedding: BINARY },
      overwrite,
      `The overwrite would drop every vector, since no column feeds one: ${BINARY_ADVICE}`,
    ],
    [
      { id: READ_ID },
      {},
      `These rows were read from the collection without the unnamed vector, which writing them back would erase. ${USE_UPDATE} To store points without vectors, set auto_map=false and id_field.`,
    ],
    [
      { id: INT64 },
      { ...overwrite, on_conflict: "update" },
      "Option on_conflict=update keeps nothing under mode=overwrite, which starts from no points, and no column feeds the unnamed vector. To change some columns of the stored points, use mode=append.",
    ],
  ])("is refused (%#)", ([columns, options, message]) => {
    expect(refusal(UNNAMED, columns, options, existing(UNNAMED))).toBe(message);
  });

  test("is accepted as an update", () => {
    expect(plan(UNNAMED, { id: READ_ID }, { on_conflict: "update" }, existing(UNNAMED)).warnings).toEqual([]);
  });
});

test.for([
  [
    { v: [FLOATS, { role: "vector", vector: "v" }] },
    'Column "v" was read from the vector "v", but is stored as payload. To keep it a vector, set vectors:<name>.',
  ],
  [
    { score: [FLOAT32, { role: "score" }] },
    'Column "score" holds the scores of a search, and is stored as a payload key. To avoid that, drop it.',
  ],
])("a column of a read that becomes payload gets a warning (%#)", ([columns, warning]) => {
  expect(plan({}, columns).warnings).toEqual([warning]);
});

describe("shard keys", () => {
  const KEYED = { keys: ["a", 7n] };
  const COLUMNS = { shop: TEXT, price: FLOAT64 };

  test.for([
    [{}, {}, [undefined], undefined],
    [KEYED, { shard_key_selector: "a,7,a" }, ["a", 7n], undefined],
    [KEYED, { shard_key_field: "shop" }, [], "shop"],
  ])("are chosen (%#)", ([config, options, keys, shardKey]) => {
    const planned = plan(config, COLUMNS, options);
    expect(planned.shardKeys).toEqual(keys);
    expect(named(planned)).toEqual({ id: "random", shardKey, vectors: {}, payload: ["shop", "price"] });
  });

  test("that a read added are followed, and not stored as payload", () => {
    const planned = plan(KEYED, { shard_key: [TEXT, { role: "shard_key" }] }, {}, existing(KEYED));
    expect(named(planned)).toEqual({ id: "random", shardKey: "shard_key", vectors: {}, payload: [] });
  });

  test.for([
    [
      KEYED,
      {},
      'The collection "c" is sharded by key. Set shard_key_selector or shard_key_field. Its keys: "a", 7.',
    ],
    [
      KEYED,
      { shard_key_selector: "a,b" },
      'Option shard_key_selector: the collection "c" lacks the key "b". Its keys: "a", 7.',
    ],
    [
      KEYED,
      { shard_key_field: "price" },
      'Option shard_key_field: column "price" is float64, expected text or integers. Cast it.',
    ],
    [
      {},
      { shard_key_selector: "a" },
      'Option shard_key_selector: the collection "c" has no shard keys. Remove the option.',
    ],
    [
      {},
      { shard_key_field: "shop" },
      'Option shard_key_field: the collection "c" has no shard keys. Remove the option.',
    ],
  ])("are refused (%#)", ([config, options, message]) => {
    expect(refusal(config, COLUMNS, options)).toBe(message);
  });
});

describe("request limits", () => {
  test.for([
    [{}, {}, 1024],
    [{}, { batch_size: 5000 }, 5000],
    [{ upsert_max_batchsize: 3 }, { batch_size: 5000 }, 3],
    [{ upsert_max_batchsize: 3 }, { batch_size: 2 }, 2],
    [{ upsert_max_batchsize: 3, enabled: false }, {}, 1024],
    [{ write_rate_limit: 100 }, {}, 13],
    [{ max_query_limit: 10 }, {}, 1024],
    [{ max_query_limit: 10 }, { on_conflict: "ignore" }, 1024],
    [{ max_query_limit: 10 }, { on_conflict: "update" }, 10],
    [{ max_query_limit: 10 }, { on_conflict: "error" }, 10],
    [{ max_query_limit: 10 }, { on_conflict: "error", operation: "delete" }, 1024],
  ])("strict mode %j with %j allows %i points", ([strict, options, points]) => {
    const config = { strict_mode_config: { enabled: true, ...strict } };
    expect(plan(config, { id: INT64 }, options).requestLimits).toEqual({ points, bytes: 4 * 2 ** 20 });
  });

  test("batch_bytes sets the limit on bytes", () => {
    expect(plan({}, { id: INT64 }, { batch_bytes: 99 }).requestLimits.bytes).toBe(99);
  });
});
