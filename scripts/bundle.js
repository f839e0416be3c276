/** Bundles the gateway into the Python package, as plain JavaScript that needs only Node. */
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { build } from "esbuild";

const TARGET = "python/qdrant_flight/_server";

/** What the CommonJS among the dependencies expects to find. */
const COMMONJS_GLOBALS = `
import { createRequire as bundleCreateRequire } from "node:module";
const require = bundleCreateRequire(import.meta.url);
const __dirname = import.meta.dirname;`;

const { metafile, outputFiles } = await build({
  // The same places as in dist/, because the code finds its worker and proto/ by relative paths.
  entryPoints: {
    "dist/src/cli/main": "src/cli/main.ts",
    "dist/src/cli/worker": "node_modules/piscina/dist/worker.js",
    "dist/workers/tasks": "workers/tasks.ts",
    "dist/workers/sql": "workers/sql.ts",
  },
  outdir: TARGET,
  bundle: true,
  // Piscina and the worker must share one copy of its symbols, and Piscina looks for worker.js beside itself.
  splitting: true,
  chunkNames: "dist/src/cli/shared-[hash]",
  platform: "node",
  format: "esm",
  target: "node20",
  mainFields: ["module", "main"],
  banner: { js: COMMONJS_GLOBALS },
  // Piscina's optional native part, for a feature that is not used.
  external: ["@napi-rs/nice"],
  metafile: true,
  write: false,
  logLevel: "warning",
});
const page = await build({
  entryPoints: ["page/main.ts", "page/chart.ts", "page/format.ts"],
  outdir: `${TARGET}/dist/page`,
  write: false,
});
outputFiles.push(...page.outputFiles);
const copied = [
  ...readdirSync("proto").map((name) => `proto/${name}`),
  "page/index.html",
  "page/style.css",
].sort();

// Tells this bundle's running gateways from those of other versions.
const hash = createHash("sha256");
for (const { contents } of outputFiles) hash.update(contents);
for (const path of copied) hash.update(readFileSync(path));
const [digest, digestFile] = [hash.digest("hex"), `${TARGET}/dist/src/cli/digest.txt`];
// A bundle that is current stays in place, since a gateway may be starting from it.
if (!existsSync(digestFile) || readFileSync(digestFile, "utf8") !== digest) writeBundle();

function writeBundle() {
  rmSync(TARGET, { recursive: true, force: true });
  for (const { path, contents } of outputFiles) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents);
  }
  for (const path of copied) cpSync(path, `${TARGET}/${path}`);
  // The SQL parser looks for it beside itself.
  cpSync("node_modules/libpg-query/wasm/libpg-query.wasm", `${TARGET}/dist/workers/libpg-query.wasm`);
  writeFileSync(`${TARGET}/package.json`, '{ "type": "module" }\n');
  writeFileSync(`${TARGET}/THIRD-PARTY-LICENSES.txt`, bundledPackages().map(licenceOf).join("\n\n"));
  writeFileSync(digestFile, digest);
}

function bundledPackages() {
  const folders = Object.keys(metafile.inputs).map(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0],
  );
  return [...new Set(folders.filter(Boolean))].sort();
}

function licenceOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  const texts = files.map((file) => readFileSync(`${folder}/${file}`, "utf8").trim());
  return [`==== ${name} ${version} (${license}) ====`, ...texts].join("\n\n");
}
