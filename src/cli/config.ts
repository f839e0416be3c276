import { availableParallelism } from "node:os";
import { type Command, Option } from "commander";
import { invalid } from "../errors.js";
import type { Endpoint } from "../flight/server.js";
import { MiB } from "../limits.js";
import { flag, names, secret } from "../load/options/kinds.js";
import { isLoopback, parseQdrantUrl } from "../qdrant/url.js";
import {
  type Address,
  parseAddress,
  parseCount,
  parseEndpoint,
  parseSeconds,
  parseSize,
} from "./flag-values.js";

export interface Config {
  listen: Endpoint;
  /** None means the local Qdrant. */
  qdrantUrls: string[];
  qdrantApiKey: string | undefined;
  workers: number;
  memory: number;
  /** In seconds. */
  exitWhenIdle: number | undefined;
  logLevel: string;
  localDir: string;
  localListen: Address | undefined;
}

type Flags = Omit<Config, "qdrantUrls" | "qdrantApiKey"> & { qdrantUrl?: string[]; local?: boolean };

/** A variable only, since a flag would show in the process list. */
const API_KEY_VARIABLE = "QDRANT_FLIGHT_QDRANT_API_KEY";
/** Past this, the main thread's transport is the bound. */
const MAX_DEFAULT_WORKERS = 4;

export function addServeFlags(command: Command): Command {
  const add = (option: Option) => command.addOption(option.env(variableFor(option.name())));
  add(
    new Option("--listen <address>", "where to serve Arrow Flight: HOST:PORT or unix:PATH")
      .argParser(parseEndpoint)
      .default({ host: "127.0.0.1", port: 8815 }, "127.0.0.1:8815"),
  );
  add(
    new Option(
      "--qdrant-url <url>",
      "Qdrant's gRPC address; repeat it for the nodes of one cluster",
    ).argParser((urls, earlier: string[] = []) => [...earlier, ...names.schema.parse(urls)]),
  );
  add(
    new Option("--workers <count>", "threads that turn batches into points")
      .argParser(parseCount)
      .default(Math.min(availableParallelism(), MAX_DEFAULT_WORKERS)),
  );
  add(
    new Option("--memory <size>", "the most data to hold for all streams together")
      .argParser(parseSize)
      .default(192 * MiB, "192MB"),
  );
  add(
    new Option("--exit-when-idle <seconds>", "stop after this long without a client").argParser(parseSeconds),
  );
  add(
    new Option("--log-level <level>", "the least that is logged")
      .choices(["info", "warn", "error"])
      .default("info"),
  );
  // Commander would take any value of the variable, even "false", for true.
  command.option(
    "--local",
    `allow the local Qdrant when listening beyond loopback (env: ${variableFor("local")})`,
  );
  add(new Option("--local-dir <dir>", "where the local Qdrant keeps its data").default("qdrant-local"));
  add(
    new Option(
      "--local-listen <host:port>",
      "where the local Qdrant listens: 127.0.0.1:6334, or else a free port",
    ).argParser(parseAddress),
  );
  return command.addHelpText(
    "after",
    `\n${API_KEY_VARIABLE} holds a Qdrant key for callers that bring none.`,
  );
}

export function toConfig({ qdrantUrl = [], local, ...flags }: Flags, environment: NodeJS.ProcessEnv): Config {
  const wantsLocal = local ?? flag.schema.safeParse(environment[variableFor("local")] || false).data;
  if (wantsLocal === undefined) throw invalid(`${variableFor("local")} must be ${flag.expected}.`);
  const qdrantApiKey = secret.schema.safeParse(environment[API_KEY_VARIABLE] ?? "").data;
  if (qdrantApiKey === undefined) throw invalid(`${API_KEY_VARIABLE} must be ${secret.expected}.`);

  const isPublic = "host" in flags.listen && !isLoopback(flags.listen.host);
  if (wantsLocal && qdrantUrl.length > 0) throw invalid("Give either --local or --qdrant-url, not both.");
  if (isPublic && !wantsLocal && qdrantUrl.length === 0) {
    throw invalid("Beyond loopback, give --qdrant-url, or --local if you do mean the local Qdrant.");
  }
  if (isPublic && qdrantApiKey) {
    throw invalid(
      `Beyond loopback, anyone could write with the key in ${API_KEY_VARIABLE}. Unset it, and let callers send api_key.`,
    );
  }
  return {
    ...flags,
    qdrantUrls: [...new Set(qdrantUrl.map(parseQdrantUrl))],
    qdrantApiKey: qdrantApiKey || undefined,
  };
}

function variableFor(flagName: string): string {
  return `QDRANT_FLIGHT_${flagName.toUpperCase().replaceAll("-", "_")}`;
}
