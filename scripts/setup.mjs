// Installs, generates and builds, skipping whatever is up to date.
import fs from "node:fs";
import { buf, filesUnder, root, run, step } from "./steps.mjs";

const KEEPER_SOURCE = "src/supervisor/keeper";
const KEEPER = `dist/keeper/${process.platform}-${process.arch}`;

function install() {
  const args = ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
  if (process.env.npm_execpath) run(process.execPath, [process.env.npm_execpath, ...args]);
  else run("npm", args);
}

function generate() {
  buf("generate");
  fs.mkdirSync("dist/descriptors", { recursive: true });
  const describe = ["build", "--as-file-descriptor-set", "--output"];
  buf(...describe, "dist/descriptors/shell.binpb");
  buf(...describe, "dist/descriptors/health.binpb", "node_modules/grpc-health-check/proto");
}

function compile() {
  for (const stale of ["dist/src", "dist/clients"]) fs.rmSync(stale, { recursive: true, force: true });
  run(process.execPath, ["node_modules/typescript/bin/tsc"]);
  fs.chmodSync("dist/src/cli/main.js", 0o755);
}

function compileKeeper() {
  const sources = filesUnder(KEEPER_SOURCE).filter((file) => file.endsWith(".c"));
  fs.mkdirSync("dist/keeper", { recursive: true });
  const flags = ["-std=gnu11", "-D_GNU_SOURCE", "-O2", "-Wall", "-Wextra", "-static", "-s"];
  run(process.env.CC || "cc", [...flags, "-o", `${KEEPER}.new`, ...sources]);
  // A running keeper holds the old file, which can be replaced but not overwritten.
  fs.renameSync(`${KEEPER}.new`, KEEPER);
}

process.chdir(root);
try {
  const lock = "package-lock.json";
  step("installing", { inputs: [lock], outputs: [] }, install);
  const contract = ["proto", "buf.yaml", "buf.gen.yaml", lock];
  step("generating", { inputs: contract, outputs: ["src/generated", "dist/descriptors"] }, generate);
  const source = ["src", "clients/typescript/src", "tsconfig.json", lock];
  step("compiling", { inputs: source, outputs: ["dist/src/cli/main.js"] }, compile);
  step("compiling the keeper", { inputs: [KEEPER_SOURCE], outputs: [KEEPER] }, compileKeeper);
} catch (error) {
  console.error(`shellkeep: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
