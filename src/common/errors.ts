/** gRPC's status names: Qdrant answers in them and so do we. UNAVAILABLE alone invites a retry. */
export type ErrorCode =
  | "CANCELLED"
  | "INVALID_ARGUMENT"
  | "NOT_FOUND"
  | "ALREADY_EXISTS"
  | "PERMISSION_DENIED"
  | "RESOURCE_EXHAUSTED"
  | "FAILED_PRECONDITION"
  | "UNIMPLEMENTED"
  | "INTERNAL"
  | "UNAVAILABLE"
  | "UNAUTHENTICATED";

/** An error whose message is written for the user, and so holds no secret. */
export class GatewayError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function invalid(message: string): GatewayError {
  return new GatewayError("INVALID_ARGUMENT", message);
}

export function limitExceeded(message: string): GatewayError {
  return new GatewayError("RESOURCE_EXHAUSTED", message);
}

/** The request is sound, but what is in Qdrant does not allow it. */
export function failedPrecondition(message: string): GatewayError {
  return new GatewayError("FAILED_PRECONDITION", message);
}

export function hasCode(thrown: unknown, ...codes: ErrorCode[]): boolean {
  return thrown instanceof GatewayError && codes.includes(thrown.code);
}

/** For `catch`: an error with one of these codes gives undefined, and any other is thrown on. */
export function ignoring(...codes: ErrorCode[]): (thrown: unknown) => undefined {
  return (thrown) => {
    if (!hasCode(thrown, ...codes)) throw thrown;
  };
}

export function toGatewayError(thrown: unknown): GatewayError {
  if (thrown instanceof GatewayError) return thrown;
  return new GatewayError("INTERNAL", `The gateway failed: ${messageOf(thrown)}.`, { cause: thrown });
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}
