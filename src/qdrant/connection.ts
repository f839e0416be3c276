/** Unary gRPC on bare HTTP/2, which sends encoded points without copying them. */
import http2, { type ClientHttp2Session, type ClientHttp2Stream, type IncomingHttpHeaders } from "node:http2";
import { unescape as percentDecode } from "node:querystring";
import { MiB } from "../common/limits.js";
import { FRAME_PREFIX_BYTES, framePrefix } from "../wire/fields.js";
import { type CallError, fromGrpcStatus, fromHttpStatus, fromTransport } from "./call-error.js";

/** A page of points then takes one round trip, and not one for every 64 KiB. */
const REPLY_WINDOW_BYTES = 8 * MiB;
/** Routers forget a quiet connection without a word, and its next call would wait out a whole timeout. */
const MAX_SILENCE_MS = 60_000;
/** Anything shorter is no key, and would be found in ordinary words. */
const SHORTEST_SECRET = 6;

export interface Exchange {
  /** The reply's message, or a CallError. */
  reply: Promise<Buffer>;
  cancel(): void;
}

/** Connects on first use, and again after a loss. */
export class Connection {
  calls = 0;
  #session: ClientHttp2Session | undefined;
  readonly #greeted = new WeakSet<ClientHttp2Session>();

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
    const reply = readReply(stream, Object.values(headers), () => this.#greeted.has(session));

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
    // Node's own cap, in MB, would refuse calls under load. What is in flight is bounded by the caller.
    const settings = { initialWindowSize: REPLY_WINDOW_BYTES, maxFrameSize: MiB };
    const session = http2.connect(this.url, { maxSessionMemory: 2 ** 20, ca: this.ca, settings });
    session.once("connect", () => session.destroyed || session.setLocalWindowSize(REPLY_WINDOW_BYTES));
    session.setTimeout(MAX_SILENCE_MS, () => session.close());
    session.once("remoteSettings", () => this.#greeted.add(session));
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
    // A refusal can come while the request is still going out, and then nothing else would close the stream.
    stream.on("end", () => {
      if (!stream.writableFinished) stream.destroy();
    });
    stream.on("close", () => {
      if (headers["grpc-status"] === "0") resolve(Buffer.concat(chunks).subarray(FRAME_PREFIX_BYTES));
      else reject(refusalIn(headers, secrets) ?? fromTransport(failure, hasSpokenHttp2()));
    });
  });
}

function refusalIn(headers: IncomingHttpHeaders, secrets: string[]): CallError | undefined {
  const retryAfter = Number(headers["retry-after"]);
  if (headers["grpc-status"] !== undefined) {
    const detail = redact(percentDecode(String(headers["grpc-message"] ?? "")), secrets);
    return fromGrpcStatus(
      Number(headers["grpc-status"]),
      detail,
      retryAfter,
      "qdrant-insufficient-storage" in headers,
    );
  }
  const isGrpc = headers["content-type"]?.startsWith("application/grpc");
  return headers[":status"] && !isGrpc ? fromHttpStatus(Number(headers[":status"]), retryAfter) : undefined;
}

/** Qdrant passes on what an inference provider says, and some repeat the key that they refuse. */
function redact(text: string, secrets: string[]): string {
  return secrets
    .filter(({ length }) => length >= SHORTEST_SECRET)
    .reduce((redacted, secret) => redacted.replaceAll(secret, "[secret]"), text);
}
