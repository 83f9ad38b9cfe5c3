// Drives the TypeScript client: see ../driver.ts.
import { createInterface } from "node:readline";
import * as sdk from "shellkeep-client";

const messages = { ...sdk };
let client;
const say = (kind, value) => console.log(JSON.stringify({ [kind]: value }));

async function sayEach(events) {
  for await (const event of events) say("event", sdk.StreamOutputResponse.toJSON(event));
}

async function* only(message) {
  yield message;
}

async function perform(verb, body, signal) {
  if (verb === "connect") client = sdk.connect(body);
  else if (verb === "close") client.close();
  else if (verb === "run") {
    const { command, ...options } = sdk.RunCommandRequest.fromJSON(body);
    return sdk.RunCommandResponse.toJSON(await client.run(command, { ...options, signal }));
  } else if (verb === "follow" || verb === "followWithGaps") {
    const { shellId, ...options } = sdk.StreamOutputRequest.fromJSON(body);
    await sayEach(client.follow(shellId, { ...options, allowGaps: verb !== "follow", signal }));
  } else if (verb === "StreamOutput") await sayEach(client.stub.streamOutput(sdk.StreamOutputRequest.fromJSON(body)));
  else {
    const request = messages[`${verb}Request`].fromJSON(body);
    const method = client.stub[verb[0].toLowerCase() + verb.slice(1)];
    return messages[`${verb}Response`].toJSON(await method(verb === "WriteFile" ? only(request) : request));
  }
  return {};
}

function report(error) {
  if (error.name === "AbortError") return say("error", { code: sdk.Status.CANCELLED, message: "", reason: 0 });
  if (!(error instanceof sdk.ShellkeepError)) throw error;
  const { code, message, reason, metadata, stream, droppedBytes, position } = error;
  const gap = error instanceof sdk.GapError ? { gap: { stream, droppedBytes }, position } : undefined;
  say("error", { code, message, reason, metadata, gap });
}

let latest;
for await (const line of createInterface(process.stdin)) {
  const [verb] = line.split(" ", 1);
  if (verb === "cancel") latest.abort();
  else {
    latest = new AbortController();
    perform(verb, JSON.parse(line.slice(verb.length)), latest.signal).then((reply) => say("reply", reply), report);
  }
}
