import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // These need more than Node, and each has a configuration and an npm script of its own.
    exclude: ["test/{clients,deploy,package}/**"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
