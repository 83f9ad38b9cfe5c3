import path from "node:path";
import type { Request } from "../request.js";
import type { Account } from "./account.js";

type Environment = ReadonlyMap<string, string>;

const OWN_VARIABLE = /^(SHELLKEEP_|npm_)/;
const ALSO_SET_BY_NPM = ["INIT_CWD", "NODE", "COLOR"];
const PATH_ADDED_BY_NPM = /[\\/](node_modules[\\/]\.bin|node-gyp-bin)$/;
const SHARED_WITH_OTHER_ACCOUNTS = /^(PATH|TZ|LANG|LANGUAGE|LC_[A-Z]+)$/;

/** The server's environment, less its own settings and what `npm start` has added. */
export function inheritedEnvironment(env: NodeJS.ProcessEnv): Environment {
  const inherited = new Map<string, string>();
  const isUnderNpm = Object.keys(env).some((name) => name.startsWith("npm_"));
  for (const [name, value = ""] of Object.entries(env)) {
    if (!OWN_VARIABLE.test(name) && !(env.npm_execpath && ALSO_SET_BY_NPM.includes(name))) inherited.set(name, value);
  }
  const searched = inherited.get("PATH")?.split(path.delimiter);
  if (isUnderNpm && searched)
    inherited.set("PATH", searched.filter((entry) => !PATH_ADDED_BY_NPM.test(entry)).join(path.delimiter));
  return inherited;
}

export function commandEnvironment(
  inherited: Environment,
  request: Request,
  directory: string,
  account: Account | undefined,
): Environment {
  const env = new Map(account ? [...inherited].filter(([name]) => SHARED_WITH_OTHER_ACCOUNTS.test(name)) : inherited);
  if (account) env.set("HOME", account.home).set("USER", account.name).set("LOGNAME", account.name);
  env.set("PWD", directory);
  if (request.terminal) {
    env.set("TERM", "xterm-256color");
    // Programs believe these over the terminal.
    env.delete("COLUMNS");
    env.delete("LINES");
  }
  if (request.lineBuffered) env.set("PYTHONUNBUFFERED", "1");
  for (const [name, value] of request.env) env.set(name, value);
  return env;
}
