/**
 * Compiles and lints `spark-jar/`, and puts the jar into the Python package. It needs a JDK, and Spark's own
 * jars from SPARK_HOME or from the PySpark in `.venv`. With `--if-possible`, it does not lint, and a build that
 * cannot be made leaves the package without a jar.
 */
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const TARGET = "python/qdrant_flight/spark/qdrant-flight-spark.jar";
/** Spark's jars name others that are missing, and were built with annotations that they do not ship. */
const LINT = ["-Xlint:all,-path,-classfile", "-Xdoclint:all,-missing", "-Werror"];

const files = readdirSync("spark-jar", { recursive: true }).map((name) => join("spark-jar", name));
const isCurrent =
  existsSync(TARGET) && files.every((file) => statSync(file).mtimeMs < statSync(TARGET).mtimeMs);
const isOptional = process.argv.includes("--if-possible");
if (isCurrent && isOptional) process.exit();
rmSync(TARGET, { force: true });

const tool = (name) => (process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin", name) : name);
const sparkJars = findSparkJars();
if (!sparkJars || spawnSync(tool("javac"), ["--release", "17", "-version"]).status !== 0)
  giveUp("It needs a JDK of version 17 or later, and Spark 4.");

const classes = mkdtempSync(join(tmpdir(), "qdrant-flight-jar-"));
process.on("exit", () => rmSync(classes, { recursive: true }));
const sources = files.filter((file) => file.endsWith(".java"));
run(
  "javac",
  "--release",
  "17",
  "-proc:none",
  ...(isOptional ? [] : LINT),
  "-cp",
  join(sparkJars, "*"),
  "-d",
  classes,
  ...sources,
);
run("jar", "--create", "--file", TARGET, "-C", classes, ".", "-C", "spark-jar/resources", ".");

function findSparkJars() {
  const printHome =
    "import importlib.util as util; print(*util.find_spec('pyspark').submodule_search_locations)";
  const pyspark = spawnSync(".venv/bin/python", ["-c", printHome], { encoding: "utf8" }).stdout?.trim();
  const folders = [pyspark, process.env.SPARK_HOME].filter(Boolean).map((home) => join(home, "jars"));
  const isSpark4 = (name) => /^spark-catalyst_[\d.]+-4\./.test(name);
  return folders.find((folder) => existsSync(folder) && readdirSync(folder).some(isSpark4));
}

function run(name, ...parameters) {
  if (spawnSync(tool(name), parameters, { stdio: "inherit" }).status !== 0) giveUp(`${name} failed.`);
}

function giveUp(reason) {
  console.error(`The Spark jar was not built. ${reason}`);
  process.exit(isOptional ? 0 : 1);
}
