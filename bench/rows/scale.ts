// Ten times the work should take little more than ten times as long.
import assert from "node:assert/strict";
import type { Report, Row } from "../report.js";
import type { Client } from "../rig/client.js";
import { startShellkeep } from "../rig/server.js";
import { writeSampleLog } from "../sample-log.js";
import { type Contender, interleave, median, timed, timeEach } from "../sampling.js";
import { editor, writeEditable } from "./edits.js";
import { STARTERS, startIdleShells } from "./idle.js";
import { streamer } from "./streams.js";

async function compare(report: Report, once: Contender, tenfold: Contender, rounds: number): Promise<void> {
  const times = await interleave({ once, tenfold }, { warmUps: 1, rounds });
  report.samples(times);
  report.value("median, tenfold to once", median(times.tenfold) / median(times.once), "×", { atMost: 12 });
}

export const scaleOutput: Row = {
  title: "20 MiB, then ten times that, through StreamOutput",
  async run(report) {
    using small = writeSampleLog(20);
    using large = writeSampleLog(200);
    await using shellkeep = await startShellkeep();
    await compare(report, streamer(shellkeep.client, small), streamer(shellkeep.client, large), 7);
  },
};

export const scaleFile: Row = {
  title: "one edit in 10 MiB, then in ten times that",
  async run(report) {
    using small = writeEditable(10);
    using large = writeEditable(100);
    await using shellkeep = await startShellkeep();
    await compare(report, editor(shellkeep.client, small), editor(shellkeep.client, large), 7);
  },
};

async function startListAndKill(client: Client, count: number): Promise<void> {
  const ids = await startIdleShells(client, count);
  let [listed, pageToken] = [0, ""];
  do {
    const page = await client.call("listShells", { pageToken });
    listed += page.shells.length;
    pageToken = page.nextPageToken;
  } while (pageToken);
  assert.equal(listed, count);
  await timeEach(count, STARTERS, async () => {
    const { success, killed, message } = await client.call("kill", { shellId: ids.pop() });
    assert(success && killed, message);
  });
}

export const scaleShells: Row = {
  title: "starting, listing and killing 100 shells, then ten times as many",
  async run(report) {
    // A new server for each turn: keepers left idle by the last would serve most of 100 shells, but few of 1,000.
    const turn = (count: number) => async () => {
      await using shellkeep = await startShellkeep();
      await shellkeep.client.call("getServerInfo", {});
      return await timed(() => startListAndKill(shellkeep.client, count));
    };
    await compare(report, turn(100), turn(1000), 3);
  },
};
