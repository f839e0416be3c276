/**
 * All that is done to grpc-js beneath its public interface. Its version is pinned for this file's sake,
 * and the tests check each effect.
 */
import type { Http2Server, ServerHttp2Stream, ServerOptions } from "node:http2";
import type { Socket } from "node:net";
import type { Server } from "@grpc/grpc-js";
import { MiB } from "../common/limits.js";
import { framePrefix } from "../wire/fields.js";

/** Also the most that a stream can have buffered outside the memory budget. */
const STREAM_WINDOW_BYTES = 4 * MiB;
const CONNECTION_WINDOW_BYTES = 16 * MiB;
const FRAME_BYTES = MiB;
const MAX_DISCARDING_MS = 10_000;

interface ServerInternals {
  commonServerOptions: ServerOptions;
  createHttp2Server(...parameters: unknown[]): Http2Server;
}

/**
 * A grpc-js server advertises 64 KiB and has no option for more, which allows 6 MB/s at a 10 ms round
 * trip.
 */
export function widenWindows(server: Server): void {
  const internals = server as unknown as ServerInternals;
  const options = internals.commonServerOptions;
  options.settings = {
    ...options.settings,
    initialWindowSize: STREAM_WINDOW_BYTES,
    maxFrameSize: FRAME_BYTES,
  };

  const create = internals.createHttp2Server.bind(server);
  internals.createHttp2Server = (...parameters) =>
    create(...parameters).on("session", (session) => session.setLocalWindowSize(CONNECTION_WINDOW_BYTES));
}

/**
 * Takes the reading of a call's requests away from grpc-js, which gathers each message in fresh memory
 * before anyone can ask its size, and passes over a last message that is cut short.
 */
export function takeRequestStream(call: object): ServerHttp2Stream {
  return streamOf(call).removeAllListeners("data");
}

/**
 * Sends a reply whose parts are not copied, as grpc-js would do twice. The call must have written one by itself,
 * and have none on its way.
 */
export function writeFrame(call: object, parts: Uint8Array[], done: (error?: unknown) => void): void {
  const stream = streamOf(call);
  stream.cork();
  for (const part of [framePrefix(parts), ...parts.slice(0, -1)]) stream.write(part);
  stream.write(parts.at(-1), done);
  stream.uncork();
}

export function socketOf(call: object): Socket | undefined {
  return streamOf(call).session?.socket;
}

/** A client that is still sending gets as far as reading the status only if what it sends is taken. */
export function discardRequests(call: object): void {
  const stream = takeRequestStream(call).resume();
  if (stream.closed) return;
  const timer = setTimeout(() => stream.close(), MAX_DISCARDING_MS).unref();
  stream.once("close", () => clearTimeout(timer));
}

function streamOf(call: object): ServerHttp2Stream {
  return (call as { call: { stream: ServerHttp2Stream } }).call.stream;
}
