"""Drives the Python client: see ../driver.ts."""

import json
import sys
import threading
from typing import Any

from google.protobuf.json_format import MessageToDict, ParseDict

import shellkeep
from shellkeep.v1 import shell_pb2 as pb

OPTION_NAMES = {"tlsCa": "tls_ca", "tlsCert": "tls_cert", "tlsKey": "tls_key", "retryFor": "retry_for"}
client: shellkeep.Client
printing = threading.Lock()


def say(kind: str, value: object) -> None:
    with printing:
        print(json.dumps({kind: value}), flush=True)


def perform(verb: str, body: dict[str, Any], cancel: threading.Event) -> object:
    global client
    if verb == "connect":
        if "retryFor" in body:
            body["retryFor"] /= 1000
        client = shellkeep.connect(**{OPTION_NAMES.get(name, name): value for name, value in body.items()})
    elif verb == "run":
        options = {field.name: value for field, value in ParseDict(body, pb.RunCommandRequest()).ListFields()}
        return MessageToDict(client.run(options.pop("command", ""), cancel=cancel, **options))
    elif verb in ("follow", "followWithGaps"):
        request = ParseDict(body, pb.StreamOutputRequest())
        for event in client.follow(
            request.shell_id, position=request.position, raw=request.raw, allow_gaps=verb != "follow", cancel=cancel
        ):
            say("event", MessageToDict(event))
    elif verb == "StreamOutput":
        for event in client.stub.StreamOutput(ParseDict(body, pb.StreamOutputRequest())):
            say("event", MessageToDict(event))
    elif verb == "WriteFile":
        return MessageToDict(client.stub.WriteFile(iter([ParseDict(body, pb.WriteFileRequest())])))
    elif verb == "close":
        client.close()
    else:
        return MessageToDict(getattr(client.stub, verb)(ParseDict(body, getattr(pb, f"{verb}Request")())))
    return {}


def report(verb: str, body: dict[str, Any], cancel: threading.Event) -> None:
    try:
        say("reply", perform(verb, body, cancel))
    except shellkeep.ShellkeepError as error:
        facts = {"code": error.code().value[0], "message": error.message, "reason": error.reason}
        if isinstance(error, shellkeep.GapError):
            gap = pb.OutputGap(stream=error.stream, dropped_bytes=error.dropped_bytes)
            facts["gap"] = MessageToDict(pb.StreamOutputResponse(gap=gap, position=error.position))
        say("error", {**facts, "metadata": error.metadata})


for line in sys.stdin:
    verb, text = line.split(" ", 1)
    if verb != "cancel":
        latest = threading.Event()
        threading.Thread(target=report, args=(verb, json.loads(text), latest), daemon=True).start()
    else:
        latest.set()
