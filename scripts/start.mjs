// Sets up, then becomes `shellkeep`. Being one process, it gets the signals that npm passes on.
import { setUp } from "./build.mjs";

setUp("lenient");
await import(new URL("../dist/src/cli/main.js", import.meta.url).href);
