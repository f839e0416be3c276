import { status } from "@grpc/grpc-js";
import type { GatewayError } from "../common/errors.js";

/** Long messages are cut: percent-encoding can triple their size, and clients reject trailers over 8 KiB. */
const HEAD_BYTES = 1600;
const TAIL_BYTES = 400;

export function toStatus({ code, message }: GatewayError): { code: status; details: string } {
  // Encoding as UTF-8 also replaces lone surrogates, which grpc-js cannot send.
  const bytes = Buffer.from(message);
  const isShort = bytes.length <= HEAD_BYTES + TAIL_BYTES;
  const details = isShort
    ? bytes.toString()
    : `${bytes.subarray(0, HEAD_BYTES)} … ${bytes.subarray(-TAIL_BYTES)}`;
  return { code: status[code], details };
}
