import { status } from "@grpc/grpc-js";
import { type ErrorCode, GatewayError, messageOf } from "../common/errors.js";
import { GRPC_PORT } from "./url.js";

interface Traits {
  /** What the caller is told if this is the last word. UNAVAILABLE means that a retry may help. */
  code: ErrorCode;
  /** Qdrant's own advice on when to come back. */
  retryAfterMs?: number;
  /** The request may have arrived, and Qdrant may still be working on it. */
  mayStillLand?: boolean;
  /** This node will never serve the call, but another may. */
  isOfNode?: boolean;
  /** Something that the request holds is at fault, so a part of it may pass. */
  isOfContent?: boolean;
  /** The request is past a limit that a smaller one may keep to. */
  isTooLarge?: boolean;
  /** Fewer requests at once would have fared better. */
  isOverload?: boolean;
  /** The node does not know the collection or the shard key, perhaps because it lags behind the others. */
  mayBeLag?: boolean;
  /** It was not Qdrant that answered, so the node may be down. */
  isOfTransport?: boolean;
}

/** One failed attempt at a call. The message is a clause that follows "Qdrant at URL". */
export class CallError extends Error {
  constructor(
    message: string,
    readonly traits: Traits,
  ) {
    super(message);
  }

  get isTransient(): boolean {
    return this.traits.code === "UNAVAILABLE";
  }
}

/** A call's failure, once no attempt is left. */
export class QdrantError extends GatewayError {
  constructor(
    message: string,
    readonly lastAttempt: CallError,
  ) {
    super(lastAttempt.traits.code, message);
  }
}

export const PORT_HINT = `The URL must name Qdrant's gRPC port, usually ${GRPC_PORT}, and not its REST port 6333`;

const PERMANENT: Partial<Record<status, ErrorCode>> = {
  [status.INVALID_ARGUMENT]: "INVALID_ARGUMENT",
  [status.OUT_OF_RANGE]: "INVALID_ARGUMENT",
  [status.ALREADY_EXISTS]: "INVALID_ARGUMENT",
  [status.NOT_FOUND]: "NOT_FOUND",
  [status.UNIMPLEMENTED]: "UNIMPLEMENTED",
  [status.UNAUTHENTICATED]: "UNAUTHENTICATED",
  [status.PERMISSION_DENIED]: "PERMISSION_DENIED",
  [status.RESOURCE_EXHAUSTED]: "RESOURCE_EXHAUSTED",
};

export function fromGrpcStatus(
  code: status,
  detail: string,
  retryAfterSeconds: number,
  isFull = false,
): CallError {
  const message = `answered ${status[code] ?? code}: ${detail.replace(/[.!]$/, "")}`;
  if (isFull) return new CallError(`${message}. Give it more memory or disk`, { code: "RESOURCE_EXHAUSTED" });
  if (code === status.RESOURCE_EXHAUSTED && retryAfterSeconds >= 0) {
    return new CallError(message, {
      code: "UNAVAILABLE",
      retryAfterMs: retryAfterSeconds * 1000,
      isOverload: true,
    });
  }
  // Qdrant reports a request that it cannot decode as INTERNAL, like the faults that do pass.
  if (code === status.INTERNAL && detail.includes("failed to decode")) {
    return new CallError(message, { code: "INTERNAL" });
  }
  if (code === status.INTERNAL && detail.includes("InferenceService URL not configured")) {
    return new CallError(`${message}. Without that service, text_model can only be qdrant/bm25`, {
      code: "UNIMPLEMENTED",
    });
  }
  const permanent = PERMANENT[code];
  if (permanent) {
    const isOfContent = code === status.INVALID_ARGUMENT;
    const isTooLarge =
      code === status.RESOURCE_EXHAUSTED || /Limit exceeded \d+ > \d+ for "(upsert )?limit"/.test(detail);
    const mayBeLag = /Collection .* (doesn't exist|not found)|Shard key .* not found/s.test(detail);
    return new CallError(message + adviceFor(permanent), {
      code: permanent,
      isOfContent,
      isTooLarge,
      mayBeLag,
    });
  }
  // A proxy or an entry node says any of these of a write that it has already passed on.
  const isOverload = code === status.DEADLINE_EXCEEDED || code === status.CANCELLED;
  return new CallError(message, { code: "UNAVAILABLE", mayStillLand: true, isOverload });
}

/** An answer that is not gRPC comes from a proxy, or from the wrong port. */
export function fromHttpStatus(httpStatus: number, retryAfterSeconds: number): CallError {
  const message = `answered with HTTP status ${httpStatus}`;
  if (httpStatus === 429 || httpStatus >= 500) {
    const retryAfterMs = retryAfterSeconds >= 0 ? retryAfterSeconds * 1000 : undefined;
    return new CallError(message, {
      code: "UNAVAILABLE",
      mayStillLand: true,
      retryAfterMs,
      isOverload: [429, 503, 504].includes(httpStatus),
      isOfTransport: httpStatus !== 429,
    });
  }
  const code = {
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    413: "RESOURCE_EXHAUSTED",
    431: "RESOURCE_EXHAUSTED",
  } as const;
  const known = code[httpStatus as keyof typeof code];
  if (known)
    return new CallError(message + adviceFor(known), { code: known, isTooLarge: httpStatus === 413 });
  return new CallError(`${message}, which is not gRPC. ${PORT_HINT}`, {
    code: "INVALID_ARGUMENT",
    isOfNode: true,
    isOfTransport: true,
  });
}

export function fromTransport(error: unknown, hasSpokenHttp2: boolean): CallError {
  const cause = (error instanceof Error && error.cause) || error;
  const code = cause instanceof Error && "code" in cause ? String(cause.code) : "";
  const reason = messageOf(cause).trim() || code;
  if (hasSpokenHttp2)
    return new CallError(`dropped the call (${reason})`, {
      code: "UNAVAILABLE",
      mayStillLand: true,
      isOfTransport: true,
    });
  if (code === "ERR_HTTP2_ERROR") {
    return new CallError(`does not speak gRPC. ${PORT_HINT}; with TLS, use https`, {
      code: "INVALID_ARGUMENT",
      isOfNode: true,
      isOfTransport: true,
    });
  }
  if (/CERT|SSL|TLS|SIGNATURE/.test(code)) {
    return new CallError(
      `failed the TLS handshake (${code}). Check the scheme, and give a private authority as --qdrant-ca or qdrant_ca`,
      {
        code: "INVALID_ARGUMENT",
        isOfNode: true,
        isOfTransport: true,
      },
    );
  }
  return new CallError(`cannot be reached (${reason})`, { code: "UNAVAILABLE", isOfTransport: true });
}

function adviceFor(code: ErrorCode): string {
  if (code === "UNAUTHENTICATED" || code === "PERMISSION_DENIED")
    return ". Set api_key to a key that may do this";
  return "";
}
