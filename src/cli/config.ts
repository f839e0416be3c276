import { availableParallelism } from "node:os";
import { type Command, InvalidArgumentError, Option } from "commander";
import { invalid } from "../errors.js";
import { MiB } from "../limits.js";
import { flag, names, secret } from "../load/options/kinds.js";
import { isLoopback, parseQdrantUrl } from "../qdrant/url.js";

export interface Address {
  host: string;
  port: number;
}

export interface Config {
  listen: Address;
  /** None means the local Qdrant. */
  qdrantUrls: string[];
  qdrantApiKey: string | undefined;
  workers: number;
  memory: number;
  localDir: string;
  localListen: Address | undefined;
}

type Flags = Omit<Config, "qdrantUrls" | "qdrantApiKey"> & { qdrantUrl?: string[]; local?: boolean };

/** A variable only, since a flag would show in the process list. */
const API_KEY_VARIABLE = "QDRANT_FLIGHT_QDRANT_API_KEY";
const MIN_MEMORY = 16 * MiB;
/** Past this, the main thread's transport is the bound. */
const MAX_DEFAULT_WORKERS = 4;

export function addServeFlags(command: Command): Command {
  const add = (option: Option) => command.addOption(option.env(variableFor(option.name())));
  add(
    new Option("--listen <host:port>", "where to serve Arrow Flight")
      .argParser(parseAddress)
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

  const isPublic = !isLoopback(flags.listen.host);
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

export function formatAddress({ host, port }: Address): string {
  return `${host}:${port}`;
}

function variableFor(flagName: string): string {
  return `QDRANT_FLIGHT_${flagName.toUpperCase().replaceAll("-", "_")}`;
}

function parseAddress(text: string): Address {
  const [, host, port] = /^(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})$/i.exec(text.trim()) ?? [];
  if (!host || Number(port) > 65_535)
    throw new InvalidArgumentError("Expected HOST:PORT, like 127.0.0.1:8815.");
  return { host, port: Number(port) };
}

function parseCount(text: string): number {
  if (!/^[1-9]\d{0,2}$/.test(text.trim()))
    throw new InvalidArgumentError("Expected a whole number from 1 to 999.");
  return Number(text);
}

/** Units are powers of 1024 however they are spelled, as in Docker and the JVM. */
function parseSize(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) *(?:([kmg])i?)?b?$/.exec(text.trim().toLowerCase()) ?? [];
  const bytes = Number(amount) * 1024 ** (unit ? "kmg".indexOf(unit) + 1 : 0);
  if (!(bytes >= MIN_MEMORY))
    throw new InvalidArgumentError("Expected a size of at least 16MB, like 512MB or 2GB.");
  return Math.floor(bytes);
}
