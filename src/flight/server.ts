import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import type { Gateway } from "../load/gateway.js";
import { doPut } from "./do-put.js";
import { widenWindows } from "./grpc-internals.js";
import { FLIGHT_SERVICE } from "./protocol.js";

/** Pings find a client whose machine has gone, and which would otherwise hold its memory for ever. */
const KEEPALIVE = { "grpc.keepalive_time_ms": 60_000, "grpc.keepalive_timeout_ms": 60_000 };

export interface FlightServer {
  port: number;
  /** Takes no new calls, and gives those under way this long to finish. */
  close(graceMs: number): Promise<void>;
}

export async function startFlightServer(address: string, gateway: Gateway): Promise<FlightServer> {
  const server = new Server({ ...KEEPALIVE, "grpc.enable_channelz": 0 });
  widenWindows(server);
  server.addService(FLIGHT_SERVICE, { DoPut: (call: Parameters<typeof doPut>[0]) => doPut(call, gateway) });
  const port = await promisify(server.bindAsync.bind(server))(address, ServerCredentials.createInsecure());

  async function close(graceMs: number): Promise<void> {
    const timer = setTimeout(() => server.forceShutdown(), graceMs);
    await promisify(server.tryShutdown.bind(server))();
    clearTimeout(timer);
  }
  return { port, close };
}
