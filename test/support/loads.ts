/** Seeded random loads, written by pyarrow, with the points that the reference mapping gives for them. */
import { execFileSync } from "node:child_process";
import { decompress, decompressedSize } from "../../src/arrow/compression.js";
import { addDictionaryPart } from "../../src/arrow/dictionaries.js";
import { readMessage } from "../../src/arrow/message.js";
import { planMapping } from "../../src/load/plan/mapping.js";
import { parseOptions } from "../../src/options/parse.js";
import { encodeRows } from "../../src/points/encode/batch.js";

export function randomLoads(count) {
  const root = new URL("../../", import.meta.url);
  const lines = execFileSync(
    new URL(".venv/bin/python", root).pathname,
    ["-m", "support.random_loads", `${count}`],
    {
      cwd: new URL("python/tests", root),
      encoding: "utf8",
      maxBuffer: 2 ** 30,
    },
  );
  return lines
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .map((load) => ({
      ...load,
      messages: load.messages.map((parts) => parts.map((part) => Buffer.from(part, "base64"))),
    }));
}

/** Yields the pieces of a load, as the pipeline and its workers would make them. */
export function* encodeLoad({ messages, size }, { laneCount, outputBytes }) {
  let mapping;
  const dictionaries = new Map();
  for (const [header, body] of messages) {
    const message = readMessage(header, body.length);
    if (message.kind === "schema") {
      mapping = mappingFor(message.fields, size);
      continue;
    }
    let batch = { layout: message.layout, body };
    if (batch.layout.codec) batch = decompress(batch, Buffer.allocUnsafeSlow(decompressedSize(batch)));
    if (message.kind === "dictionary") addDictionaryPart(dictionaries, message, batch);
    else if (mapping)
      yield* encodeBatch(
        {
          mapping,
          batch,
          dictionaries,
          layout: { lanes: laneCount, lanesPerShard: laneCount, shards: new Map() },
          onBadRow: "keep",
        },
        outputBytes,
      );
  }
}

function* encodeBatch(request, outputBytes) {
  let needed = 0;
  for (let firstRow = 0; firstRow < request.batch.layout.rows; ) {
    const encoded = encodeRows({
      ...request,
      firstRow,
      rowsBefore: 0,
      output: new Uint8Array(Math.max(outputBytes, needed)),
    });
    yield encoded;
    firstRow += encoded.rows;
    needed = encoded.nextPointBytes;
  }
}

function mappingFor(fields, size) {
  const targets = ["dense", "multi", "sparse"].map((kind) => ({
    kind,
    name: kind,
    size,
    storedAs: "float32",
  }));
  const fed = targets.filter(({ name }) => fields.some((field) => field.name === name));
  const vectors = Object.fromEntries(fed.map(({ name }) => [`vectors:${name}`, name]));
  return planMapping(
    parseOptions({ collection_name: "c", id_field: "id", auto_map: false, ...vectors }),
    fields,
    targets,
  );
}

/** A small seeded generator of whole numbers below a bound. */
export function seededRandom(seed) {
  let state = seed + 1;
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}
