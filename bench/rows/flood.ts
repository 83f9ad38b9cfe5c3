import assert from "node:assert/strict";
import type { Row } from "../report.js";
import type { Client } from "../rig/client.js";
import { memoryKiB } from "../rig/proc.js";
import { startShellkeep } from "../rig/server.js";
import { MIB } from "../sample-log.js";
import { follow } from "./streams.js";

type Flood = (client: Client, bytes: number) => Promise<void>;

const GIB = 1024 * MIB;
const LONGEST_TIMEOUT_MS = 600_000;

const commandFor = (bytes: number) => `yes 'a line of a flood, about as long as a line of a log' | head -c ${bytes}`;

const unread: Flood = async (client, bytes) => {
  const { exitCode, info } = await client.call("runCommand", {
    command: commandFor(bytes),
    timeoutMs: LONGEST_TIMEOUT_MS,
  });
  assert.equal(exitCode, 0);
  assert.equal(info?.totalOutputBytes, bytes);
};

const streamed: Flood = async (client, bytes) => {
  let accounted = 0;
  await follow(client, commandFor(bytes), false, ({ output, gap }) => {
    accounted += output?.text?.length ?? gap?.droppedBytes ?? 0;
  });
  assert.equal(accounted, bytes);
};

function floodRow(how: string, flood: Flood): Row {
  const peakMiB = async (bytes: number) => {
    await using shellkeep = await startShellkeep();
    await flood(shellkeep.client, bytes);
    return memoryKiB(shellkeep.pid, "VmHWM") / 1024;
  };
  return {
    title: `a new server's peak RSS after a flood ${how}`,
    async run(report) {
      const [small, large] = [await peakMiB(GIB), await peakMiB(10 * GIB)];
      report.value("1 GiB", small, "MiB");
      report.value("10 GiB", large, "MiB");
      report.value("10 GiB, to 1 GiB", large / small, "×", { atMost: 1.2 });
    },
  };
}

export const floodUnread = floodRow("in the foreground", unread);
export const floodStreamed = floodRow("that a reader streams", streamed);
