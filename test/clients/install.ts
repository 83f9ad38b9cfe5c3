// Installs each client in a project of its own outside the checkout, with the commands that its README gives.
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { promisify } from "node:util";
import type { TestProject } from "vitest/node";
import { tempDir } from "../support/server.js";
import { type Language, languages, readmeBlocks, root } from "./languages.js";

declare module "vitest" {
  interface ProvidedContext {
    /** Holds a project for each language. */
    projects: string;
  }
}

/** Scripts that run in the project, around the README's commands. `$drivers` holds the drivers' source. */
const SCRIPTS: Record<Language, (readme: string) => string> = {
  typescript: (readme) => `echo '{}' > package.json; ${readme} cp "$drivers/driver.mjs" .`,
  python: (readme) => `python3 -m venv venv; . venv/bin/activate; ${readme} cp "$drivers/driver.py" .`,
  go: (readme) => `go mod init driver; cp "$drivers/driver.go" .; ${readme} go vet .; go build -o driver .`,
  java: (readme) => `${readme}
    pom=$(<"$drivers/pom.xml"); echo "\${pom/"<!-- The README's dependency -->"/$dependency}" > pom.xml
    mvn org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies -DoutputDirectory=lib
    javac -Xlint:all -Werror -cp 'lib/*' -d . "$drivers/Driver.java"`,
};

/** Copies what a fresh clone has of one client, so that no build leans on this checkout or litters it. */
function copyCheckout(language: Language, checkout: string) {
  const filter = (file: string) => !["node_modules", "dist", "target"].includes(path.basename(file));
  for (const part of ["proto", `clients/${language}`]) {
    fs.cpSync(path.join(root, part), path.join(checkout, part), { recursive: true, filter });
  }
}

async function install(language: Language, project: string) {
  const checkout = path.join(project, language === "typescript" ? "shellkeep" : "../checkout");
  copyCheckout(language, checkout);
  fs.mkdirSync(project, { recursive: true });
  const readme = readmeBlocks(language, "sh").join("").replaceAll("/path/to/shellkeep", `'${checkout}'`);
  const env = {
    ...process.env,
    drivers: path.join(root, "test/clients/drivers"),
    dependency: readmeBlocks(language, "xml")[0],
  };
  await promisify(execFile)("bash", ["-ec", SCRIPTS[language](readme)], {
    cwd: project,
    env,
    maxBuffer: 2 ** 26,
  }).catch((error) => {
    throw new Error(`Cannot install the ${language} client: ${error.message}\n${error.stdout.slice(-4000)}`);
  });
}

export default async function setup(project: TestProject) {
  const projects = tempDir();
  const remove = () => fs.rmSync(projects, { recursive: true, force: true });
  const results = await Promise.allSettled(
    languages.map((language) => install(language, path.join(projects, language))),
  );
  const failure = results.find((result) => result.status === "rejected");
  if (failure) {
    remove();
    throw failure.reason;
  }
  project.provide("projects", projects);
  return remove;
}
