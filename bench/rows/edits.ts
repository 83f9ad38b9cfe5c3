import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fs from "node:fs";
import { startSpawner } from "../baselines/spawner.js";
import { BASH } from "../programs/locate.js";
import type { Row } from "../report.js";
import type { Client } from "../rig/client.js";
import { startShellkeep } from "../rig/server.js";
import { writeSampleLog } from "../sample-log.js";
import { type Contender, interleave, median, timed } from "../sampling.js";

const FILE_MIB = 100;
const [OLD, NEW] = ["colour=red", "colour=green"];

type Editable = ReturnType<typeof writeEditable>;

/** A file with one string to replace, in its middle. */
export function writeEditable(mebibytes: number) {
  const log = writeSampleLog(mebibytes);
  const { file, bytes } = log;
  const middle = bytes.length / 2;
  bytes.write(OLD, middle);
  const edited = Buffer.concat([bytes.subarray(0, middle), Buffer.from(NEW), bytes.subarray(middle + OLD.length)]);
  return {
    ...log,
    sha256: createHash("sha256").update(edited).digest("hex"),
    /** Gives each turn the same file, and checks what it leaves on disk. */
    checked:
      (edit: Contender): Contender =>
      async () => {
        fs.writeFileSync(file, bytes, { flush: true });
        const ms = await edit();
        assert(fs.readFileSync(file).equals(edited), "the edit left the wrong content");
        return ms;
      },
  };
}

export function editor(client: Client, { file, sha256, checked }: Editable): Contender {
  const edit = async () => {
    const reply = await client.call("editFile", { filePath: file, oldString: OLD, newString: NEW });
    assert.equal(reply.sha256, sha256);
  };
  return checked(() => timed(edit));
}

export const edit: Row = {
  title: `one edit in a ${FILE_MIB} MiB file`,
  async run(report) {
    using editable = writeEditable(FILE_MIB);
    const script = `sed -i 's/${OLD}/${NEW}/' "$1" && sync "$1" && sha256sum <"$1"`;
    await using sed = startSpawner([BASH, "-c", script, "bash", editable.file], `${editable.sha256}  -\n`);
    await using shellkeep = await startShellkeep();
    const times = await interleave(
      { shellkeep: editor(shellkeep.client, editable), "sed -i, sync, sha256sum": editable.checked(() => sed.time(1)) },
      { warmUps: 1, rounds: 7 },
    );
    report.samples(times);
    report.value("median, to sed", median(times.shellkeep) / median(times["sed -i, sync, sha256sum"]), "×", {
      atMost: 1.5,
    });
  },
};
