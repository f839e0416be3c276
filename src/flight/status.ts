import { status } from "@grpc/grpc-js";
import type { GatewayError } from "../common/errors.js";

/** Percent-encoding can triple these, and clients replace a trailer past 8 KiB with an error of their own. */
const HEAD_BYTES = 1600;
const TAIL_BYTES = 400;

export function toStatus({ code, message }: GatewayError): { code: status; details: string } {
  // The trip through UTF-8 also mends lone surrogates, which grpc-js cannot send.
  const bytes = Buffer.from(message);
  const isShort = bytes.length <= HEAD_BYTES + TAIL_BYTES;
  const details = isShort
    ? bytes.toString()
    : `${bytes.subarray(0, HEAD_BYTES)} … ${bytes.subarray(-TAIL_BYTES)}`;
  return { code: status[code], details };
}
