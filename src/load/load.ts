import { damaged } from "../arrow/damaged.js";
import { readMessage } from "../arrow/message.js";
import type { Field } from "../arrow/types.js";
import { GatewayError, invalid, toGatewayError } from "../errors.js";
import type { CallOptions } from "../qdrant/cluster.js";
import { describeCollection } from "../qdrant/collections.js";
import { counted } from "../wording.js";
import type { Lease } from "./buffer-pool.js";
import { callOptionsFor, type Gateway } from "./gateway.js";
import type { Options } from "./options/definitions.js";
import { Pipeline } from "./pipeline.js";
import { type Plan, planLoad } from "./plan/plan.js";
import { Sender } from "./sender.js";

/** The reply to a load, in the names that clients read. */
export interface LoadResult {
  rows_received: number;
  rows_written: number;
  rows_rejected: number;
  rejected: { row: number; column: string; reason: string }[];
  nans_nulled: number;
  warnings: string[];
}

/** One stream of Arrow messages into one collection. Call `finish` at its end, or `fail` after any error. */
export class Load {
  readonly #callOptions: CallOptions;
  #stages: { plan: Plan; pipeline: Pipeline; sender: Sender } | undefined;

  /** The load aborts the controller when a request fails, so that whoever feeds it stops waiting for input. */
  constructor(
    readonly options: Options,
    private readonly gateway: Gateway,
    private readonly controller: AbortController,
  ) {
    this.#callOptions = callOptionsFor(gateway, options, controller.signal);
  }

  get rowsReceived(): number {
    return this.#stages?.pipeline.rowsReceived ?? 0;
  }

  /**
   * Returns when the load has room for more. The body lies in the lease's buffer, which stays the
   * caller's.
   */
  async accept(header: Uint8Array, body: Uint8Array, lease: Lease): Promise<void> {
    const message = readMessage(header, body.length);
    if (message.kind === "schema") {
      if (this.#stages) throw damaged("it has a second schema");
      this.#stages = await this.#start(message.fields);
    } else {
      if (!this.#stages) throw damaged("a batch comes before the schema");
      await this.#stages.pipeline.accept(message, body, lease);
    }
  }

  async finish(): Promise<LoadResult> {
    if (!this.#stages) throw invalid("The stream ended before its schema. Send a schema, even for no rows.");
    const { plan, pipeline, sender } = this.#stages;
    await sender.finish();
    return {
      rows_received: pipeline.rowsReceived,
      rows_written: sender.written,
      rows_rejected: 0,
      rejected: [],
      nans_nulled: pipeline.nanCount,
      warnings: plan.warnings,
    };
  }

  /** Stops the load, and gives its first error with what had been written by then. */
  async fail(thrown: unknown): Promise<GatewayError> {
    this.controller.abort(thrown);
    const error = toGatewayError(this.controller.signal.reason);
    if (!this.#stages) return error;

    const { sender } = this.#stages;
    await sender.drain();
    const written = `${counted(sender.written, "row")} had been written`;
    const unconfirmed = sender.unconfirmed > 0 ? `, and up to ${sender.unconfirmed} more may have been` : "";
    return new GatewayError(error.code, `${error.message} ${written}${unconfirmed}.`, { cause: error.cause });
  }

  async #start(fields: Field[]) {
    const { gateway, controller, options } = this;
    const collection = await describeCollection(gateway.cluster, options.collection_name, this.#callOptions);
    const plan = planLoad(options, fields, collection);
    const sender = new Sender(plan, gateway.cluster, this.#callOptions, (error) => controller.abort(error));
    return { plan, sender, pipeline: new Pipeline(plan.mapping, sender, gateway, controller.signal) };
  }
}
