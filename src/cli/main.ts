#!/usr/bin/env node
import { Command } from "commander";
import { GatewayError } from "../common/errors.js";
import { toConfig } from "./config.js";
import { addServeFlags } from "./flags.js";
import { serve } from "./serve.js";

const program = new Command("qdrant-flight").description("An Arrow Flight gateway to Qdrant");

addServeFlags(program.command("serve").description("run the gateway")).action(async (flags) => {
  // Exit explicitly, since a request to a stalled Qdrant could keep the process alive for minutes.
  process.exit(await serve(toConfig(flags, process.env)));
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof GatewayError)) throw error;
  program.error(`error: ${error.message}`);
}
