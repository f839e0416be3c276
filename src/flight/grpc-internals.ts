/**
 * Every use of grpc-js's private interface is in this file. That is why its version is pinned, and the tests
 * check the effect of each function.
 */
import type { Http2Server, ServerHttp2Stream, ServerOptions } from "node:http2";
import type { Socket } from "node:net";
import type { Server } from "@grpc/grpc-js";
import { MiB } from "../common/limits.js";
import { framePrefix } from "../wire/fields.js";

/** This also bounds what a stream can buffer outside the memory budget. */
const STREAM_WINDOW_BYTES = 4 * MiB;
const CONNECTION_WINDOW_BYTES = 16 * MiB;
const FRAME_BYTES = MiB;
const MAX_DISCARDING_MS = 10_000;

interface ServerInternals {
  commonServerOptions: ServerOptions;
  createHttp2Server(...parameters: unknown[]): Http2Server;
}

/** grpc-js has no option to raise its 64 KiB window, which limits a stream to 6 MB/s at 10 ms latency. */
export function enlargeHttp2Windows(server: Server): void {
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
 * Detaches grpc-js from the call's incoming data. It would buffer each message in new memory before its size
 * can be checked, and would silently ignore a truncated last message.
 */
export function takeRequestStream(call: object): ServerHttp2Stream {
  return streamOf(call).removeAllListeners("data");
}

/**
 * Sends a reply without the two copies that grpc-js would make. The call must already have sent one reply
 * through grpc-js, and must have no write pending.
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

/** Discards further input, or a client that is blocked on sending would never read the status. */
export function discardRequests(call: object): void {
  const stream = takeRequestStream(call).resume();
  if (stream.closed) return;
  const timer = setTimeout(() => stream.close(), MAX_DISCARDING_MS).unref();
  stream.once("close", () => clearTimeout(timer));
}

function streamOf(call: object): ServerHttp2Stream {
  return (call as { call: { stream: ServerHttp2Stream } }).call.stream;
}
