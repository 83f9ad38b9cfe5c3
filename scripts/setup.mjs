// Usage: setup.mjs [--lenient | --pack]
import { setUp } from "./build.mjs";

setUp(process.argv.includes("--pack") ? "pack" : process.argv.includes("--lenient") ? "lenient" : "strict");
