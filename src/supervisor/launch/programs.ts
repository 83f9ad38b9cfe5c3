import fs from "node:fs";
import path from "node:path";
import { SHELL_KINDS, type ShellKind } from "../request.js";

const NAMES: Record<ShellKind, string[]> = { bash: ["bash"], sh: ["sh"], powershell: [], cmd: [] };
const DETECTION_ORDER: ShellKind[] = ["bash", "sh"];
/** Where a server that was started with no PATH looks. */
const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";

function isExecutable(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.X_OK);
    return fs.statSync(file).isFile();
  } catch {
    return false;
  }
}

/** Finds programs on the server's PATH, which a request's `env` cannot change. */
export class Programs {
  readonly #directories: string[];
  readonly #found = new Map<string, string>();

  constructor(searchPath = DEFAULT_PATH) {
    this.#directories = searchPath.split(path.delimiter).filter((directory) => path.isAbsolute(directory));
  }

  find(name: string): string | undefined {
    const file =
      this.#found.get(name) ?? this.#directories.map((directory) => path.join(directory, name)).find(isExecutable);
    if (file) this.#found.set(name, file);
    return file;
  }

  /** The shell of this kind, or the best that is installed. */
  shell(wanted: ShellKind | undefined): { kind: ShellKind; program: string } | undefined {
    for (const kind of wanted ? [wanted] : DETECTION_ORDER) {
      for (const name of NAMES[kind]) {
        const program = this.find(name);
        if (program) return { kind, program };
      }
    }
    return undefined;
  }

  installedShells(): ShellKind[] {
    return SHELL_KINDS.filter((kind) => this.shell(kind));
  }
}
