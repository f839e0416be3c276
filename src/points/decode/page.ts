/** One reply of Qdrant's as record batches. */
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

/** Within the 4 MiB that gRPC's clients take by default, unless a single row is larger. */
const BATCH_BYTES = 3 * MiB;
const MAX_NOTED_KEYS = 20;

export interface PageRequest extends Decoding {
  condition: Condition;
  reply: Uint8Array;
  kind: ReplyKind;
  /** The first id that belongs to the next partition. */
  before: Id | undefined;
  maxRows: number;
}

export interface Notes {
  /** Points with a value that did not fit, and the first of those values. */
  mismatches: number;
  firstMismatch: string | undefined;
  /** The first such value that was only tested by the condition, and not read into a row. */
  firstTestedMismatch?: string;
  unknownKeyNames: string[];
}

export interface Page extends Notes {
  messages: IpcMessage[];
  rows: number;
  /** In the reply, whether they became rows or not. */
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
  let testedMisfit: string | undefined;
  const passes = compileCondition(request.condition, (point, column, mismatch) => {
    testedMisfit ??= describeMismatch(point, column, mismatch);
  });

  function nextBatch(): BatchBuilder {
    page.messages.push(...batch.finish());
    batch = startBatch();
    return batch;
  }
  function note({ id }: ReadPoint, mismatch: string | undefined, unknownKeyNames: string[]): void {
    const stray = request.unknownKeys === "faults" ? unknownKeyNames[0] : undefined;
    if (parseMode === "failfast" && (mismatch ?? testedMisfit ?? stray) !== undefined) {
      const fault =
        mismatch ?? testedMisfit ?? `Point ${id} has the key ${quote(String(stray))}, which the schema lacks`;
      throw invalid(`${fault}. Give a schema that fits it, or set parse_mode=permissive.`);
    }
    if (mismatch) page.mismatches++;
    else page.firstTestedMismatch ??= testedMisfit;
    page.firstMismatch ??= mismatch;
    if (unknownKeyNames.length > 0)
      page.unknownKeyNames = [...new Set([...page.unknownKeyNames, ...unknownKeyNames])].slice(
        0,
        MAX_NOTED_KEYS,
      );
  }

  for (const field = new Cursor(asBuffer(reply), 0, reply.length); field.next() && page.rows < maxRows; ) {
    if (field.tag !== REPLY[kind].point) continue;
    const point = readPoint(field, kind);
    if (before !== undefined && compareIds(point.id, before) >= 0) break;
    page.points++;
    testedMisfit = undefined;
    const outcome = passes(point) ? (batch.add(point) ?? nextBatch().add(point)) : undefined;
    note(point, outcome?.mismatch, outcome?.unknownKeyNames ?? []);
    if (outcome?.isKept) page.rows++;
    if (batch.size >= BATCH_BYTES) nextBatch();
  }
  if (batch.points.length > 0) page.messages.push(...batch.finish());
  return page;
}
