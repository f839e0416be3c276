/** Turns a stream's messages into a schema and record batches. */
import { damaged } from "../arrow/damaged.js";
import { type Message, readMessage } from "../arrow/message.js";
import type { Field } from "../arrow/types.js";
import { GatewayError, invalid } from "../common/errors.js";
import { parseJsonObject } from "../common/json.js";
import type { CallContext } from "../gateway/context.js";
import type { BufferRef } from "../gateway/workers.js";
import type { Options } from "../options/definitions.js";
import type { Sample } from "./collection/sample.js";
import { RowLocations } from "./row-locations.js";
import { type ReceivedBatch, Unpacker } from "./unpacker.js";

/** One message of a stream. One with an empty header carries only metadata. */
export interface IncomingMessage {
  header: Uint8Array;
  /** A view of `bufferRef`, which is released when the next message is asked for. */
  body: Uint8Array;
  bufferRef: BufferRef;
  metadata?: Buffer;
}

/** Where the batches come from: our own Flight protocol, Flight SQL's bulk ingest, or a SQL statement. */
export type Origin = "flight" | "ingest" | "statement";

export class Receiver {
  rowCount = 0;
  hasEnded = false;
  readonly locations = new RowLocations();
  #isAwaitingInput = false;
  #hasEndMarker = false;
  /** Batches that `lookAhead` has read, and that `batches` has yet to yield. */
  #readAhead: ReceivedBatch[] = [];
  readonly #unpacker: Unpacker;
  readonly #messages: AsyncGenerator<IncomingMessage & { arrow: Message }>;
  readonly #batches = this.#readBatches();

  constructor(
    input: AsyncIterable<IncomingMessage>,
    private readonly context: CallContext,
    private readonly options: Options,
    readonly origin: Origin,
  ) {
    this.#unpacker = new Unpacker(context.gateway, context.controller.signal);
    this.#messages = this.#readMessages(input);
  }

  get isDecompressing(): boolean {
    return this.#unpacker.isDecompressing;
  }

  /** Why the next message has not come. Undefined while the load is not asking for one. */
  get waitingOn(): "client" | "memory" | undefined {
    const { gateway, controller } = this.context;
    if (!this.#isAwaitingInput) return undefined;
    return gateway.memory.received.hasWaiter(controller.signal) ? "memory" : "client";
  }

  async readSchema(): Promise<Field[]> {
    const { value: first } = await this.#messages.next();
    if (!first) throw invalid("The stream ended before its schema. Send a schema, even for no rows.");
    if (first.arrow.kind !== "schema") throw damaged("a batch comes before the schema");
    return first.arrow.fields;
  }

  /** Shows batches to the sample until it has seen enough. `batches` yields them again. */
  async lookAhead(sample: Sample): Promise<void> {
    let next = await this.#batches.next();
    while (!next.done && sample.addAndHold(next.value)) next = await this.#batches.next();
    this.#readAhead = [...sample.held.splice(0), ...(next.done ? [] : [next.value])];
  }

  /** Each batch is valid until the next is asked for. */
  async *batches(): AsyncGenerator<ReceivedBatch> {
    yield* this.#readAhead.splice(0);
    yield* this.#batches;
  }

  /** Releases the message that is being read. */
  async close(): Promise<void> {
    await this.#batches.return(undefined);
    await this.#messages.return(undefined);
  }

  async *#readBatches(): AsyncGenerator<ReceivedBatch> {
    for await (const { arrow, body, bufferRef } of this.#messages) {
      if (arrow.kind === "schema") throw damaged("it has a second schema");
      for await (const received of this.#unpacker.unpack(arrow, body, bufferRef)) {
        this.rowCount += received.batch.layout.rows;
        yield received;
      }
    }
    // Only our own protocol has an end marker. For SQL, a stream that ends is complete.
    const { effect, dry_run } = this.options;
    const needsMarker = effect.dropsOtherPoints && (effect.startsEmpty ? "an overwrite" : "a sync");
    if (this.origin === "flight" && needsMarker && !dry_run && !this.#hasEndMarker)
      throw invalid(
        `The stream ended without the marker {"rows": N}, which ${needsMarker} needs. Send it last.`,
      );
  }

  async *#readMessages(input: AsyncIterable<IncomingMessage>) {
    this.#isAwaitingInput = true;
    for await (const message of input) {
      if (message.header.length === 0) {
        const metadata = (message.metadata && parseJsonObject(message.metadata)) ?? {};
        this.locations.add(metadata, message.metadata?.length ?? 0);
        this.#hasEndMarker = isEndMarker(metadata, this.rowCount) || this.#hasEndMarker;
        continue;
      }
      if (this.#hasEndMarker) throw invalid("The stream goes on after its end marker. Send the marker last.");
      this.#isAwaitingInput = false;
      yield { ...message, arrow: readMessage(message.header, message.body.length) };
      this.#isAwaitingInput = true;
    }
    this.#isAwaitingInput = false;
    this.hasEnded = true;
  }
}

/**
 * A client that crashes can look like one that finished. So our clients end with `{"rows": N}`, or with
 * `{"abort": true}` if their source fails.
 */
function isEndMarker({ rows, abort }: Record<string, unknown>, rowsReceived: number): boolean {
  if (abort === true) throw new GatewayError("CANCELLED", "The client gave up.");
  if (rows === undefined) return false;
  if (rows === rowsReceived) return true;
  const announced = typeof rows === "number" ? `${rows} rows` : "no number of rows";
  throw invalid(`The end marker announces ${announced}, but ${rowsReceived} arrived. Run the load again.`);
}
