import { invalid } from "../../common/errors.js";
import { type CallContext, openSession, type Session } from "../../gateway/context.js";
import type { AnyOptions, ConnectionOptions } from "../../options/definitions.js";
import type { Client } from "../../qdrant/client.js";

export type Body = Record<string, unknown>;

export interface ActionHandler {
  description: string;
  /** False for one that clients poll. */
  isLogged?: false;
  maxBodyBytes?: number;
  run(body: Body, context: CallContext): Promise<object>;
}

/**
 * An action runs to completion even if its caller disconnects, so that no commit is left half done.
 * `cancellable` stops then. It is for waiting, which has no other limit.
 */
export async function connect(
  context: CallContext,
  options: ConnectionOptions & Pick<AnyOptions, "dry_run">,
  { allowsDryRun = false } = {},
): Promise<Session & { cancellable: Client }> {
  if (options.dry_run && !allowsDryRun)
    throw invalid("Option dry_run is for loads. Leave it out of an action.");
  const session = await openSession(context, options);
  return { ...session, client: session.client.detached(), cancellable: session.client };
}
