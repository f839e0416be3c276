/** gRPC's framing: a compression flag, a big-endian length, then the message. */
import type { ServerHttp2Stream } from "node:http2";
import { GatewayError, invalid, limitExceeded } from "../common/errors.js";
import { MAX_MESSAGE_BYTES, MAX_PAUSE_IN_MESSAGE_MS } from "../common/limits.js";
import { inMiB } from "../common/wording.js";
import type { BufferPool, PooledBuffer } from "../gateway/buffer-pool.js";
import { FRAME_PREFIX_BYTES } from "../wire/fields.js";

const NO_BYTES: Buffer = Buffer.alloc(0);

export interface Frame {
  message: Buffer;
  pooled: PooledBuffer;
}

/**
 * Yields each message in a pooled buffer, which is released when the consumer requests the next. A message is
 * read only once the pool has room for it; until then HTTP/2 flow control blocks the client. It reads one
 * message ahead. A consumer that stops early must abort the signal.
 */
export async function* readFrames(
  stream: ServerHttp2Stream,
  pool: BufferPool,
  signal: AbortSignal,
  idleTimeoutMs: number,
): AsyncGenerator<Frame> {
  const fill = createFill(stream, signal, idleTimeoutMs);
  let next = readFrame(fill, pool, signal);
  try {
    for (let frame = await next; frame; frame = await next) {
      next = readFrame(fill, pool, signal);
      next.catch(() => {}); // Reported in its turn.
      try {
        yield frame;
      } finally {
        frame.pooled.release();
      }
    }
  } finally {
    next.then(
      (unread) => unread?.pooled.release(),
      () => {},
    );
  }
}

async function readFrame(fill: Fill, pool: BufferPool, signal: AbortSignal): Promise<Frame | undefined> {
  const prefix = Buffer.alloc(FRAME_PREFIX_BYTES);
  const prefixBytes = await fill(prefix);
  if (prefixBytes === 0) return undefined;
  if (prefixBytes < FRAME_PREFIX_BYTES) throw truncatedError();
  if (prefix[0] !== 0) {
    throw new GatewayError(
      "UNIMPLEMENTED",
      "gRPC compression is not read. Use Arrow's own LZ4 or ZSTD instead.",
    );
  }
  const size = prefix.readUInt32BE(1);
  if (size > MAX_MESSAGE_BYTES) {
    throw limitExceeded(
      `A message has ${inMiB(size)}, and the limit is ${inMiB(MAX_MESSAGE_BYTES)}. Send smaller batches.`,
    );
  }

  const pooled = await pool.acquire(size, signal);
  try {
    const message = Buffer.from(pooled.buffer, 0, size);
    if ((await fill(message, MAX_PAUSE_IN_MESSAGE_MS)) < size) throw truncatedError();
    return { message, pooled };
  } catch (error) {
    pooled.release();
    throw error;
  }
}

function truncatedError(): GatewayError {
  return invalid(
    "The stream is damaged: it ends in the middle of a message. Check the program that wrote it.",
  );
}

/** Fills `target` from the stream and returns the byte count, which is less only if the stream ended. */
type Fill = (target: Buffer, maxPauseMs?: number) => Promise<number>;

function createFill(stream: ServerHttp2Stream, signal: AbortSignal, idleTimeoutMs: number): Fill {
  let unread = NO_BYTES;
  let hasEnded = stream.readableEnded;
  let advance: (() => void) | undefined;

  function onData(chunk: Buffer): void {
    unread = chunk;
    advance?.();
    if (unread.length > 0) stream.pause();
  }
  stream.on("data", onData).on("end", () => {
    hasEnded = true;
    advance?.();
  });
  signal.addEventListener("abort", () => {
    // Discard further input, or a client that is blocked on sending would never read the status.
    stream.off("data", onData).resume();
    advance?.();
  });

  return (target, maxPauseMs = Infinity) =>
    new Promise((resolve, reject) => {
      const pauseMs = Math.min(maxPauseMs, idleTimeoutMs);
      const timer = setTimeout(() => {
        advance = undefined;
        const limit = pauseMs === idleTimeoutMs ? "of --idle-timeout" : "within a message";
        reject(limitExceeded(`The client sent nothing for ${pauseMs / 1000} s, the limit ${limit}.`));
      }, pauseMs);
      let filled = 0;
      advance = () => {
        const copied = unread.copy(target, filled);
        filled += copied;
        unread = copied === unread.length ? NO_BYTES : unread.subarray(copied);
        timer.refresh();
        if (filled < target.length && !hasEnded && !signal.aborted) return;
        advance = undefined;
        clearTimeout(timer);
        if (signal.aborted) reject(signal.reason);
        // A reset or disconnected stream also emits "end", before grpc-js reports it as cancelled.
        else if (stream.closed) reject(new GatewayError("CANCELLED", "The client went away."));
        else resolve(filled);
      };
      advance();
      if (unread.length === 0) stream.resume();
    });
}
