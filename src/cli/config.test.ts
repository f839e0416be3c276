import { readFileSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { parseQdrantUrl } from "../qdrant/url.js";
import { toConfig } from "./config.js";
import { addServeFlags } from "./flags.js";

function configFor(flags, variables = {}) {
  return toConfig(addServeFlags(new Command()).parse(flags, { from: "user" }).opts(), variables);
}

test.for([
  ["qdrant", "http://qdrant:6334"],
  ["localhost:7000", "http://localhost:7000"],
  ["HTTPS://Cloud.Example/path?x", "https://cloud.example:6334"],
  ["https://cloud.example:443", "https://cloud.example:443"],
  ["http://[::1]:80/", "http://[::1]:80"],
  ["[::1]", "http://[::1]:6334"],
])("the Qdrant URL %s means %s", ([given, parsed]) => {
  expect(parseQdrantUrl(given)).toBe(parsed);
});

test.for(["grpc://qdrant", "qdrant:port", "http://"])("the Qdrant URL %s is refused", (given) => {
  expect(() => parseQdrantUrl(given)).toThrow("must look like http://host:6334");
});

test("by default the gateway listens on loopback, with the local Qdrant", () => {
  expect(configFor([])).toMatchObject({ listen: { host: "127.0.0.1", port: 8815 }, qdrantUrls: [] });
});

test("Qdrant URLs add up", () => {
  const { qdrantUrls } = configFor(["--qdrant-url=a, b", "--qdrant-url=c", "--qdrant-url=http://a:6334"]);
  expect(qdrantUrls).toEqual(["http://a:6334", "http://b:6334", "http://c:6334"]);
});

test.for([
  ["512MB", 2 ** 29],
  ["1.5g", 1.5 * 2 ** 30],
  ["64 MiB", 2 ** 26],
  ["20000000", 20_000_000],
])("--memory %s is %i bytes", ([given, bytes]) => {
  expect(configFor([`--memory=${given}`]).memory).toBe(bytes);
});

test("beyond loopback, the local Qdrant must be asked for", () => {
  const flags = ["--listen=0.0.0.0:8815"];
  expect(() => configFor(flags)).toThrow("give --qdrant-url, or --local");
  expect(() => configFor(flags, { QDRANT_FLIGHT_LOCAL: "false" })).toThrow("give --qdrant-url, or --local");
  expect(configFor(flags, { QDRANT_FLIGHT_LOCAL: "true" }).qdrantUrls).toEqual([]);
  expect(configFor([...flags, "--local"]).qdrantUrls).toEqual([]);
});

test("a gateway that holds a key stays on loopback", () => {
  const variables = { QDRANT_FLIGHT_QDRANT_API_KEY: "k" };
  expect(configFor(["--qdrant-url=a", "--listen=[::1]:1"], variables).qdrantApiKey).toBe("k");
  expect(() => configFor(["--qdrant-url=a", "--listen=[::]:1"], variables)).toThrow("anyone could write");
});

test("with authentication, it may leave loopback", () => {
  const variables = { QDRANT_FLIGHT_QDRANT_API_KEY: "k" };
  const flags = ["--qdrant-url=a", "--listen=0.0.0.0:1"];
  expect(() => configFor(["--qdrant-url=a", "--status-listen=0.0.0.0:1"], variables)).toThrow(
    "anyone could write",
  );
  expect(configFor(flags, { ...variables, QDRANT_FLIGHT_AUTH_USERS: "a:b:c" }).authentication.users).toEqual(
    new Map([["a", "b:c"]]),
  );
  expect(
    configFor([...flags, "--oidc-issuer=https://id.test", "--oidc-audience=x"], variables).qdrantApiKey,
  ).toBe("k");
});

test.for([
  [[], { QDRANT_FLIGHT_AUTH_TOKENS: " " }, "is set, but empty"],
  [[], { QDRANT_FLIGHT_AUTH_TOKENS: "hunter2" }, "16 or more ASCII characters"],
  [[], { QDRANT_FLIGHT_AUTH_USERS: "hunter2" }, "must be name:password"],
  [["--oidc-issuer=https://id.test"], {}, "needs both --oidc-issuer and --oidc-audience"],
  [["--tls-client-ca=ca.pem"], {}, "needs both --tls-cert and --tls-key"],
  [["--tls-cert=package.json", "--tls-key=hunter2"], {}, "--tls-cert names is not PEM"],
  [["--qdrant-ca=hunter2"], {}, "cannot be read (ENOENT)"],
])("incomplete security settings are refused: %j %j", ([flags, variables, message]) => {
  expect(() => configFor(flags, variables)).toThrow(message);
  expect(() => configFor(flags, variables)).not.toThrow("hunter2");
});

test("all that the Dockerfile copies from the clone is in its context", () => {
  const context = readFileSync(".dockerignore", "utf8").split("\n");
  const copied = [...readFileSync("Dockerfile", "utf8").matchAll(/^COPY ([^-].*) \S+$/gm)].flatMap(
    ([, paths]) => paths.split(" "),
  );
  expect(copied).toContain("page");
  for (const path of copied) expect(context).toContain(`!${path.split("/")[0]}`);
});
