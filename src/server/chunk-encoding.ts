// Output is most of what the server sends. The generated encoder would decode text only to encode it again, and
// copy each chunk through several new buffers.
import { isUtf8 } from "node:buffer";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { type StreamKind, StreamOutputResponse } from "../generated/shellkeep/v1/shell.js";

/** A response whose `output` is still the log's bytes. */
export interface ChunkResponse extends StreamOutputResponse {
  chunk?: { stream: StreamKind; bytes: Buffer; raw: boolean };
}

/** Of StreamOutputResponse and OutputChunk. */
const FIELDS = { output: 1, stream: 1, text: 2, data: 3 };

export function encodeChunkResponse(response: ChunkResponse): { finish(): Uint8Array } {
  const writer = StreamOutputResponse.encode(response);
  if (!response.chunk) return writer;
  const { stream, bytes, raw } = response.chunk;
  const content = raw || isUtf8(bytes) ? bytes : Buffer.from(bytes.toString());
  const lead = new BinaryWriter()
    .tag(FIELDS.stream, WireType.Varint)
    .int32(stream)
    .tag(raw ? FIELDS.data : FIELDS.text, WireType.LengthDelimited)
    .uint32(content.length)
    .finish();
  writer
    .tag(FIELDS.output, WireType.LengthDelimited)
    .uint32(lead.length + content.length)
    .raw(lead);
  return { finish: () => Buffer.concat([writer.finish(), content]) };
}
