/** Unary gRPC on bare HTTP/2, which sends encoded points without copying them. */
import http2, { type ClientHttp2Session, type ClientHttp2Stream, type IncomingHttpHeaders } from "node:http2";
import { unescape as percentDecode } from "node:querystring";
import { MiB } from "../common/limits.js";
import { FRAME_PREFIX_BYTES, framePrefix } from "../wire/fields.js";
import { type CallError, fromGrpcStatus, fromHttpStatus, fromTransport } from "./call-error.js";

/** Large enough for a page of points to take one round trip. The default window is 64 KiB. */
const REPLY_WINDOW_BYTES = 8 * MiB;
/** Routers silently drop idle connections, and the next call on one would hang until its timeout. */
const MAX_IDLE_MS = 60_000;
/** A shorter header value is not a key, and redacting it would garble ordinary words. */
const MIN_SECRET_LENGTH = 6;

export interface Exchange {
  /** Resolves with the encoded reply, or rejects with a CallError. */
  reply: Promise<Buffer>;
  cancel(): void;
}

/** Connects on first use, and reconnects after the connection is lost. */
export class Connection {
  calls = 0;
  #session: ClientHttp2Session | undefined;
  readonly #established = new WeakSet<ClientHttp2Session>();

  constructor(
    readonly url: string,
    private readonly ca: string | undefined,
  ) {}

  /** The message is the concatenation of `parts`, which must stay unchanged until Qdrant has answered. */
  send(method: string, parts: Uint8Array[], headers: Record<string, string>): Exchange {
    const session = this.#open();
    const stream = session.request({
      ...headers,
      ":method": "POST",
      ":path": method,
      "content-type": "application/grpc",
      te: "trailers",
      "user-agent": "qdrant-flight",
    });
    const reply = readReply(stream, Object.values(headers), () => this.#established.has(session));

    this.calls++;
    stream.on("close", () => this.calls--);

    stream.cork();
    for (const part of [framePrefix(parts), ...parts]) stream.write(part);
    stream.end();
    return { reply, cancel: () => stream.close(http2.constants.NGHTTP2_CANCEL) };
  }

  /** Lets the calls in flight finish, and sends later ones on a new connection. */
  retire(): void {
    this.#session?.close();
    this.#session = undefined;
  }

  #open(): ClientHttp2Session {
    if (this.#session && !this.#session.closed && !this.#session.destroyed) return this.#session;
    // Node's default `maxSessionMemory` (in MB) refuses calls under load. Callers bound what is in flight.
    const settings = { initialWindowSize: REPLY_WINDOW_BYTES, maxFrameSize: MiB };
    const session = http2.connect(this.url, { maxSessionMemory: 2 ** 20, ca: this.ca, settings });
    session.once("connect", () => session.destroyed || session.setLocalWindowSize(REPLY_WINDOW_BYTES));
    session.setTimeout(MAX_IDLE_MS, () => session.close());
    session.once("remoteSettings", () => this.#established.add(session));
    // Each open call reports the failure itself.
    session.on("error", () => {});
    this.#session = session;
    return session;
  }
}

function readReply(
  stream: ClientHttp2Stream,
  secrets: string[],
  hasSpokenHttp2: () => boolean,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const headers: IncomingHttpHeaders = {};
    let failure: unknown = new Error("the connection closed");

    stream.on("response", (received) => Object.assign(headers, received));
    stream.on("trailers", (received) => Object.assign(headers, received));
    stream.on("data", (chunk: Buffer) => chunks.push(chunk));
    stream.on("error", (error) => {
      failure = error;
    });
    // An error can arrive while the request is still being sent, and nothing else would then close the stream.
    stream.on("end", () => {
      if (!stream.writableFinished) stream.destroy();
    });
    stream.on("close", () => {
      if (headers["grpc-status"] === "0") resolve(Buffer.concat(chunks).subarray(FRAME_PREFIX_BYTES));
      else reject(errorIn(headers, secrets) ?? fromTransport(failure, hasSpokenHttp2()));
    });
  });
}

function errorIn(headers: IncomingHttpHeaders, secrets: string[]): CallError | undefined {
  const retryAfter = Number(headers["retry-after"]);
  if (headers["grpc-status"] !== undefined) {
    const detail = redact(percentDecode(String(headers["grpc-message"] ?? "")), secrets);
    const isOutOfStorage = "qdrant-insufficient-storage" in headers;
    return fromGrpcStatus(Number(headers["grpc-status"]), detail, retryAfter, isOutOfStorage);
  }
  const isGrpc = headers["content-type"]?.startsWith("application/grpc");
  return headers[":status"] && !isGrpc ? fromHttpStatus(Number(headers[":status"]), retryAfter) : undefined;
}

/** Qdrant forwards an inference provider's errors, and some of those quote the rejected key. */
function redact(text: string, secrets: string[]): string {
  return secrets
    .filter(({ length }) => length >= MIN_SECRET_LENGTH)
    .reduce((redacted, secret) => redacted.replaceAll(secret, "[secret]"), text);
}
