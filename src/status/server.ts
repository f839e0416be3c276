import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { Access } from "../auth/access.js";
import { type Caller, clientCertificateOf, ownerOf, unauthenticated } from "../auth/caller.js";
import type { Tls } from "../auth/tls.js";
import { type ErrorCode, toGatewayError } from "../common/errors.js";
import { type Address, listen } from "../common/listen.js";
import type { Cluster } from "../qdrant/cluster.js";
import { isLoopback } from "../qdrant/url.js";
import { createMetrics } from "./metrics.js";
import type { Monitor } from "./monitor.js";
import type { Snapshot } from "./snapshot.js";

/** Probing keeps the nodes' states current while no load is running. */
const PROBE_MS = 5000;

const FILES = {
  "/": ["../../../page/index.html", "text/html"],
  "/style.css": ["../../../page/style.css", "text/css"],
  "/main.js": ["../../page/main.js", "text/javascript"],
  "/chart.js": ["../../page/chart.js", "text/javascript"],
  "/format.js": ["../../page/format.js", "text/javascript"],
} as const;

const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
};

interface StatusSources {
  monitor: Monitor;
  cluster: Cluster;
  access: Access;
  gatewayKey: string | undefined;
  tls: Tls | undefined;
  memory(): { held: number; budget: number };
}

type Reply = [status: number, type: string, body: string];

export async function startStatusServer(
  address: Address,
  sources: StatusSources,
): Promise<{ url: string; close(): void }> {
  const { monitor, cluster, access, tls } = sources;
  const shared = () => ({
    nodes: cluster.nodes.map(({ url, state, fault, retries, limiter }) => {
      return { url, state, fault, retries, inFlight: limiter.inFlight, limit: limiter.limit };
    }),
    memory: { ...sources.memory(), resident: process.memoryUsage.rss() },
  });
  const metrics = createMetrics(monitor, shared);

  async function snapshotFor(caller: Caller): Promise<Snapshot> {
    // Callers that share the gateway's key see all streams, as they can read each other's points anyway.
    const seesAll = sources.gatewayKey !== undefined && caller.apiKey === undefined;
    const own = await ownerOf(caller);
    const streams = monitor.streams((owner) => seesAll || owner === own);
    return { ...shared(), streams, isDraining: monitor.isDraining, rowsPerSecond: monitor.rowsPerSecond() };
  }

  async function route(request: IncomingMessage): Promise<Reply> {
    const [path = ""] = (request.url ?? "").split("?");
    if (request.method !== "GET" && request.method !== "HEAD") return text(405, "Only GET is served.");
    if (path === "/healthz") return text(200, "alive");
    if (path === "/readyz") {
      if (monitor.isDraining) return text(503, "stopping");
      return (await cluster.isReachable()) ? text(200, "ready") : text(503, "Qdrant does not answer");
    }

    const certificate = tls?.clientCa ? clientCertificateOf(request.socket) : undefined;
    if (tls?.clientCa && certificate === undefined) throw unauthenticated("A client certificate is needed.");
    const caller = await access.authenticateViewer(request.headers, certificate, sources.gatewayKey);
    // Guards against DNS rebinding, where a web page points its own host name at loopback.
    const host = (request.headers.host ?? "").replace(/:\d+$/, "");
    if (!caller.name && !tls && isLoopback(address.host) && !isLoopback(host))
      return text(403, "Call this address by a loopback name.");

    if (path === "/metrics") return [200, "text/plain; version=0.0.4", await metrics.metrics()];
    if (path === "/status.json") return [200, "application/json", JSON.stringify(await snapshotFor(caller))];
    if (!Object.hasOwn(FILES, path)) return text(404, "There is no such page.");
    const [file, type] = FILES[path as keyof typeof FILES];
    return [200, type, readFileSync(new URL(file, import.meta.url), "utf8")];
  }

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [status, type, body] = await route(request).catch(errorReply);
    const challenge = status === 401 && {
      "www-authenticate": 'Basic realm="qdrant-flight", charset="UTF-8"',
    };
    response
      .writeHead(status, { ...HEADERS, ...challenge, "content-type": `${type}; charset=utf-8` })
      .end(body);
  }

  // The TLS handshake does not require a client certificate, since probes have none. `route` checks it.
  const secure = tls && {
    ...tls,
    ca: tls.clientCa,
    requestCert: tls.clientCa !== undefined,
    rejectUnauthorized: false,
  };
  const server = secure ? createSecureServer(secure, respond) : createServer(respond);
  const url = `${tls ? "https" : "http"}://${address.host}:${await listen(server, address)}`;
  cluster.isReachable();
  // Cache Qdrant's verdict on the key now, in case Qdrant is down when the page is first opened.
  access.authenticateViewer({}, undefined, sources.gatewayKey).catch(() => {});
  const prober = setInterval(() => cluster.isReachable(), PROBE_MS).unref();

  function close(): void {
    clearInterval(prober);
    server.close().closeAllConnections();
  }
  return { url, close };
}

function text(status: number, body: string): Reply {
  return [status, "text/plain", `${body}\n`];
}

function errorReply(thrown: unknown): Reply {
  const { code, message } = toGatewayError(thrown);
  const statuses: Partial<Record<ErrorCode, number>> = {
    UNAUTHENTICATED: 401,
    UNAVAILABLE: 503,
    RESOURCE_EXHAUSTED: 400,
  };
  return text(statuses[code] ?? 500, message);
}
