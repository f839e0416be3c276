/** Decodes one reply from Qdrant into record batches. */
import { asBuffer } from "../../arrow/bytes.js";
import type { IpcMessage } from "../../arrow/write/message.js";
import { invalid } from "../../common/errors.js";
import { MiB } from "../../common/limits.js";
import { quote } from "../../common/wording.js";
import { Cursor } from "../../wire/cursor.js";
import { REPLY } from "../../wire/tags.js";
import { type Condition, compileCondition } from "../conditions/evaluate.js";
import { BatchBuilder, describeMismatch } from "./batch.js";
import type { Decoding } from "./columns.js";
import { compareIds, type Id, type ReadPoint, type ReplyKind, readPoint } from "./point.js";

/** Keeps a batch under the default 4 MiB limit of gRPC clients, unless a single row is larger. */
const BATCH_BYTES = 3 * MiB;
const MAX_REPORTED_KEYS = 20;

export interface PageRequest extends Decoding {
  condition: Condition;
  reply: Uint8Array;
  kind: ReplyKind;
  /** The first id that belongs to the next partition. */
  before: Id | undefined;
  maxRows: number;
}

export interface PageProblems {
  /** The number of points with a value that did not fit its column. */
  mismatches: number;
  firstMismatch: string | undefined;
  /** The first mismatch that the condition met in a point whose row had none. */
  firstTestedMismatch?: string;
  unknownKeyNames: string[];
}

export interface Page extends PageProblems {
  messages: IpcMessage[];
  rows: number;
  /** The number of points examined, including those that did not become rows. */
  points: number;
}

export function decodePage(request: PageRequest): Page {
  const { reply, kind, before, maxRows, parseMode } = request;
  const page: Page = {
    messages: [],
    rows: 0,
    points: 0,
    mismatches: 0,
    firstMismatch: undefined,
    unknownKeyNames: [],
  };
  const startBatch = () => new BatchBuilder(request, Math.min(reply.length, BATCH_BYTES));
  let batch = startBatch();
  let testedMismatch: string | undefined;
  const passes = compileCondition(request.condition, (point, column, mismatch) => {
    testedMismatch ??= describeMismatch(point, column, mismatch);
  });

  function nextBatch(): BatchBuilder {
    page.messages.push(...batch.finish());
    batch = startBatch();
    return batch;
  }
  function recordProblems({ id }: ReadPoint, mismatch: string | undefined, unknownKeyNames: string[]): void {
    const unknownKey = request.unknownKeys === "faults" ? unknownKeyNames[0] : undefined;
    if (parseMode === "failfast" && (mismatch ?? testedMismatch ?? unknownKey) !== undefined) {
      const problem =
        mismatch ??
        testedMismatch ??
        `Point ${id} has the key ${quote(String(unknownKey))}, which the schema lacks`;
      throw invalid(`${problem}. Give a schema that fits it, or set parse_mode=permissive.`);
    }
    if (mismatch) page.mismatches++;
    else page.firstTestedMismatch ??= testedMismatch;
    page.firstMismatch ??= mismatch;
    for (const name of unknownKeyNames)
      if (page.unknownKeyNames.length < MAX_REPORTED_KEYS && !page.unknownKeyNames.includes(name))
        page.unknownKeyNames.push(name);
  }

  for (const field = new Cursor(asBuffer(reply), 0, reply.length); field.next() && page.rows < maxRows; ) {
    if (field.tag !== REPLY[kind].point) continue;
    const point = readPoint(field, kind);
    if (before !== undefined && compareIds(point.id, before) >= 0) break;
    page.points++;
    testedMismatch = undefined;
    const outcome = passes(point) ? (batch.add(point) ?? nextBatch().add(point)) : undefined;
    recordProblems(point, outcome?.mismatch, outcome?.unknownKeyNames ?? []);
    if (outcome?.isKept) page.rows++;
    if (batch.size >= BATCH_BYTES) nextBatch();
  }
  if (batch.points.length > 0) page.messages.push(...batch.finish());
  return page;
}
