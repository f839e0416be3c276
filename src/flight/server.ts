import { createServer } from "node:net";
import { promisify } from "node:util";
import {
  Metadata,
  Server,
  ServerCredentials,
  type ServerDuplexStream,
  type ServerWritableStream,
} from "@grpc/grpc-js";
import type { Access } from "../auth/access.js";
import type { Tls } from "../auth/tls.js";
import { GatewayError } from "../common/errors.js";
import { type Endpoint, listen } from "../common/listen.js";
import { withTimeout } from "../common/timeout.js";
import type { Gateway } from "../gateway/context.js";
import { SQL_ACTIONS } from "../sql/actions.js";
import { doAction, listActions } from "./actions/actions.js";
import { Calls } from "./calls.js";
import { getFlightInfo, getSchema, listFlights } from "./describe.js";
import { sqlCall } from "./descriptor.js";
import { doGet, type GetCall } from "./do-get.js";
import { doPut, type PutCall } from "./do-put.js";
import { discardRequests, enlargeHttp2Windows } from "./grpc-internals.js";
import { checkHealth } from "./health.js";
import { type Action, type ActionType, FLIGHT_SERVICE, HEALTH_SERVICE, type Result } from "./protocol.js";

/** Pings detect a client whose machine has died, which would otherwise hold its memory forever. */
const KEEPALIVE = { "grpc.keepalive_time_ms": 60_000, "grpc.keepalive_timeout_ms": 60_000 };
/** The time after the grace period for aborted streams to resume indexing and send their error. */
const CLEANUP_MS = 3000;

interface FlightSettings {
  endpoint: Endpoint;
  access: Access;
  tls: Tls | undefined;
  maxStreams: number;
  idleTimeoutMs: number;
}

interface FlightServer {
  /** A Flight location, such as grpc://host:8815. */
  url: string;
  /** Resolves once there has been no call, and no new connection, for this long. */
  idleFor(ms: number): Promise<void>;
  /** Refuses new calls, and aborts those that are still running after `graceMs`. */
  close(graceMs: number): Promise<void>;
}

export async function startFlightServer(settings: FlightSettings, gateway: Gateway): Promise<FlightServer> {
  const { endpoint, access, tls, maxStreams, idleTimeoutMs } = settings;
  const calls = new Calls(gateway, access, maxStreams);
  const server = new Server({ ...KEEPALIVE, "grpc.enable_channelz": 0 });
  enlargeHttp2Windows(server);
  server.addService(HEALTH_SERVICE, { Check: checkHealth(gateway) });
  server.addService(FLIGHT_SERVICE, {
    Handshake: calls.streaming(async (call: ServerDuplexStream<unknown, unknown>) => {
      const token = await access.handshake(call.metadata.getMap());
      call.sendMetadata(Metadata.fromHttp2Headers({ authorization: `Bearer ${token}` }));
      discardRequests(call);
    }),
    DoPut: calls.streaming(calls.limited((call: PutCall, context) => doPut(call, context, idleTimeoutMs))),
    DoGet: calls.streaming(calls.limited((call: GetCall, context) => doGet(call, context, idleTimeoutMs))),
    GetFlightInfo: calls.unary(getFlightInfo),
    GetSchema: calls.unary(getSchema),
    ListFlights: calls.streaming(listFlights),
    DoAction: calls.streaming(async (call: ServerWritableStream<Action, Result>, context) => {
      const { request } = call;
      const bodies = await SQL_ACTIONS.get(request.type)?.(request.body, sqlCall(call, context));
      for (const body of bodies ?? [await doAction(request, context)]) call.write({ body });
    }),
    ListActions: calls.streaming(async (call: ServerWritableStream<unknown, ActionType>) => {
      for (const action of listActions()) call.write(action);
    }),
  });

  // Our own listener counts a new connection as activity, so an idle exit cannot cut off a new client.
  const injector = server.createConnectionInjector(credentialsFor(tls));
  const listener = createServer({ noDelay: true }, (socket) => {
    calls.recordActivity();
    injector.injectConnection(socket);
  });
  const port = await listen(listener, endpoint);
  const url =
    "path" in endpoint
      ? `grpc+unix://${endpoint.path}`
      : `grpc${tls ? "+tls" : ""}://${endpoint.host}:${port}`;
  listener.on("error", (err) => gateway.log.error({ err }, "A connection could not be accepted"));

  async function close(graceMs: number): Promise<void> {
    listener.close();
    const drained = promisify(server.tryShutdown.bind(server))().then(() => calls.settled());
    await withTimeout(graceMs, drained);
    calls.abortAll(new GatewayError("UNAVAILABLE", "The gateway is stopping. Try again."));
    await withTimeout(CLEANUP_MS, drained);
    server.forceShutdown();
  }
  return { url, idleFor: (ms) => calls.idleFor(ms), close };
}

function credentialsFor(tls: Tls | undefined): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  const clientCa = tls.clientCa ? Buffer.from(tls.clientCa) : null;
  return ServerCredentials.createSsl(clientCa, [pair], clientCa !== null);
}
