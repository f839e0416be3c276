import { type handleUnaryCall, status } from "@grpc/grpc-js";
import type { Gateway } from "../gateway/context.js";
import { FLIGHT_SERVICE_NAME } from "./protocol.js";

/** Needs no authentication. Service "" is healthy until draining; Flight also needs a reachable Qdrant. */
export function checkHealth({
  cluster,
  monitor,
}: Gateway): handleUnaryCall<{ service: string }, { status: string }> {
  return async ({ request: { service } }, answer) => {
    if (service !== "" && service !== FLIGHT_SERVICE_NAME) {
      return answer({ code: status.NOT_FOUND, details: "There is no such service." });
    }
    const isServing = !monitor.isDraining && (service === "" || (await cluster.isReachable()));
    return answer(null, { status: isServing ? "SERVING" : "NOT_SERVING" });
  };
}
