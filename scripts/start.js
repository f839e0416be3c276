/** `npm start`: sets up what this gateway needs, and runs it. Only the local Qdrant needs Python. */
import { spawnSync } from "node:child_process";

const flags = process.argv.slice(2);
const hasQdrant =
  process.env.QDRANT_FLIGHT_QDRANT_URL || flags.some((flag) => flag.startsWith("--qdrant-url"));
const setup = [`${import.meta.dirname}/setup.js`, hasQdrant ? "gateway" : "local"];
if (spawnSync(process.execPath, setup, { stdio: "inherit" }).status !== 0) process.exit(1);

process.argv.splice(2, 0, "serve");
await import("../dist/src/cli/main.js");
