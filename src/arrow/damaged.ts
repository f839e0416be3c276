import { type GatewayError, invalid } from "../common/errors.js";

export function damaged(detail: string): GatewayError {
  return invalid(`The Arrow stream is damaged: ${detail}. Check the program that wrote it.`);
}
