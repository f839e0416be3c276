/** One reply of Qdrant's as record batches. */
import { asBuffer } from "../../arrow/bytes.js";
import type { IpcMessage } from "../../arrow/write/message.js";
import { invalid } from "../../errors.js";
import { MiB } from "../../limits.js";
import { quote } from "../../wording.js";
import { REPLY } from "../tags.js";
import { BatchBuilder, describeMisfit } from "./batch-builder.js";
import type { Decoding } from "./columns.js";
import { type Condition, compileCondition } from "./condition.js";
import { compareIds, type Id, type ReadPoint, type ReplyKind, readPoint } from "./point.js";
import { Cursor } from "./wire.js";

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
  misfits: number;
  firstMisfit: string | undefined;
  /** The first such value that was only tested by the condition, and not read into a row. */
  firstTestedMisfit?: string;
  strayKeys: string[];
}

export interface Page extends Notes {
  messages: IpcMessage[];
  rows: number;
  /** In the reply, whether they became rows or not. */
  points: number;
}

export function decodePage(request: PageRequest): Page {
  const { reply, kind, before, maxRows, parseMode } = request;
  const page: Page = { messages: [], rows: 0, points: 0, misfits: 0, firstMisfit: undefined, strayKeys: [] };
  const startBatch = () => new BatchBuilder(request, Math.min(reply.length, BATCH_BYTES));
  let batch = startBatch();
  let testedMisfit: string | undefined;
  const passes = compileCondition(request.condition, (point, column, misfit) => {
    testedMisfit ??= describeMisfit(point, column, misfit);
  });

  function nextBatch(): BatchBuilder {
    page.messages.push(...batch.finish());
    batch = startBatch();
    return batch;
  }
  function note({ id }: ReadPoint, misfit: string | undefined, strayKeys: string[]): void {
    const stray = request.strays === "faults" ? strayKeys[0] : undefined;
    if (parseMode === "failfast" && (misfit ?? testedMisfit ?? stray) !== undefined) {
      const fault =
        misfit ?? testedMisfit ?? `Point ${id} has the key ${quote(String(stray))}, which the schema lacks`;
      throw invalid(`${fault}. Give a schema that fits it, or set parse_mode=permissive.`);
    }
    if (misfit) page.misfits++;
    else page.firstTestedMisfit ??= testedMisfit;
    page.firstMisfit ??= misfit;
    if (strayKeys.length > 0)
      page.strayKeys = [...new Set([...page.strayKeys, ...strayKeys])].slice(0, MAX_NOTED_KEYS);
  }

  for (const field = new Cursor(asBuffer(reply), 0, reply.length); field.next() && page.rows < maxRows; ) {
    if (field.tag !== REPLY[kind].point) continue;
    const point = readPoint(field, kind);
    if (before !== undefined && compareIds(point.id, before) >= 0) break;
    page.points++;
    testedMisfit = undefined;
    const outcome = passes(point) ? (batch.add(point) ?? nextBatch().add(point)) : undefined;
    note(point, outcome?.misfit, outcome?.strayKeys ?? []);
    if (outcome?.isKept) page.rows++;
    if (batch.size >= BATCH_BYTES) nextBatch();
  }
  if (batch.points.length > 0) page.messages.push(...batch.finish());
  return page;
}
