import { once } from "node:events";
import { type AddressInfo, createServer, type Server as Listener } from "node:net";
import { promisify } from "node:util";
import { Server, ServerCredentials, type ServerWritableStream } from "@grpc/grpc-js";
import type { Gateway } from "../load/gateway.js";
import { doAction, listActions } from "./actions.js";
import { Activity } from "./activity.js";
import { doPut } from "./do-put.js";
import { widenWindows } from "./grpc-internals.js";
import { type Action, type ActionType, FLIGHT_SERVICE, type Result } from "./protocol.js";
import { answer } from "./streams.js";

/** Pings find a client whose machine has gone, and which would otherwise hold its memory for ever. */
const KEEPALIVE = { "grpc.keepalive_time_ms": 60_000, "grpc.keepalive_timeout_ms": 60_000 };

/** A TCP address, with an IPv6 host in brackets, or a Unix socket. */
export type Endpoint = { host: string; port: number } | { path: string };

export interface FlightServer {
  /** As Flight clients spell it. */
  url: string;
  /** Resolves once there has been no call, and no new connection, for this long. */
  idleFor(ms: number): Promise<void>;
  /** Takes no new calls, and gives those under way this long to finish. */
  close(graceMs: number): Promise<void>;
}

export async function startFlightServer(endpoint: Endpoint, gateway: Gateway): Promise<FlightServer> {
  const activity = new Activity();
  const server = new Server({ ...KEEPALIVE, "grpc.enable_channelz": 0 });
  widenWindows(server);
  server.addService(FLIGHT_SERVICE, {
    DoPut: (call: Parameters<typeof doPut>[0]) => activity.during(doPut(call, gateway)),
    DoAction: (call: ServerWritableStream<Action, Result>) =>
      activity.during(
        answer(call, gateway.log, async () => [
          { body: await doAction(call.request, call.metadata, gateway) },
        ]),
      ),
    ListActions: (call: ServerWritableStream<unknown, ActionType>) =>
      answer(call, gateway.log, async () => listActions()),
  });

  // A listener of our own, because a client that has just connected must not find the server stopping.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const listener = createServer((socket) => {
    activity.note();
    injector.injectConnection(socket);
  });
  const url = await listen(listener, endpoint);
  listener.on("error", (err) => gateway.log.error({ err }, "A connection could not be accepted"));

  async function close(graceMs: number): Promise<void> {
    listener.close();
    const timer = setTimeout(() => server.forceShutdown(), graceMs);
    await promisify(server.tryShutdown.bind(server))();
    clearTimeout(timer);
  }
  return { url, idleFor: (ms) => activity.idleFor(ms), close };
}

async function listen(listener: Listener, endpoint: Endpoint): Promise<string> {
  if ("path" in endpoint) {
    // The socket is made within the call, and so is its owner's alone from the start.
    const umask = process.umask(0o177);
    listener.listen(endpoint.path);
    process.umask(umask);
    await once(listener, "listening");
    return `grpc+unix://${endpoint.path}`;
  }
  await once(listener.listen(endpoint.port, endpoint.host.replace(/^\[|\]$/g, "")), "listening");
  return `grpc://${endpoint.host}:${(listener.address() as AddressInfo).port}`;
}
