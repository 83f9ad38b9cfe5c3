import path from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { defaultStateDir } from "../../clients/typescript/src/defaults.js";
import { messageOf } from "../errors.js";

/** A flag with its variable: `--state-dir` has SHELLKEEP_STATE_DIR. `fallback` is the default, as it would be typed. */
export function flag<T>(
  flags: string,
  description: string,
  parse: (text: string, previous: T | undefined) => T,
  fallback?: string,
): Option {
  const option = new Option(flags, description).argParser((text, previous: T | undefined) => {
    try {
      if (text === "") throw new Error("It cannot be empty.");
      return parse(text, previous);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  });
  option.env(`SHELLKEEP_${option.name().toUpperCase().replaceAll("-", "_")}`);
  // An empty variable is an unset one.
  if (process.env[option.envVar as string] === "") delete process.env[option.envVar as string];
  return fallback === undefined ? option : option.default(parse(fallback, undefined), fallback);
}

export const parsePath = (text: string) => path.resolve(text);

export function oneOf<T extends string>(...choices: T[]): (text: string) => T {
  return (text) => {
    const choice = choices.find((candidate) => candidate === text.toLowerCase());
    if (!choice) throw new Error(`Expected one of ${choices.join(", ")}.`);
    return choice;
  };
}

export const stateDirFlag = () =>
  flag("--state-dir <dir>", "where shells, their logs and the tokens are kept", parsePath, defaultStateDir());
