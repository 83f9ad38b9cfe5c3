import { StringDecoder } from "node:string_decoder";
import { StreamKind, type StreamOutputResponse } from "../../../clients/typescript/src/index.js";
import { wordFor } from "./enums.js";
import { printJson, warn, write } from "./print.js";

/** Prints a shell's events: exact bytes to the matching stream, or a JSON line each. */
export class OutputPrinter {
  hasGap = false;
  private readonly decoders = new Map(
    [StreamKind.STDOUT, StreamKind.STDERR].map((stream) => [stream, new StringDecoder()]),
  );

  constructor(private readonly asJson = false) {}

  async print({ output, gap, ended }: Partial<StreamOutputResponse>): Promise<void> {
    if (output) {
      const { stream, text, data = new Uint8Array() } = output;
      if (this.asJson) await this.printText(stream, text ?? this.decoders.get(stream)?.write(data));
      else await write(stream === StreamKind.STDERR ? process.stderr : process.stdout, text ?? data);
    }
    if (gap) {
      this.hasGap = true;
      await this.printText(gap.stream, this.decoders.get(gap.stream)?.end());
      if (this.asJson) await printJson({ gap });
      const what = wordFor(StreamKind, gap.stream) || "output";
      await warn(`Gap in the output: the log no longer holds ${gap.droppedBytes} bytes of ${what}`);
    }
    if (ended && this.asJson) {
      for (const [stream, decoder] of this.decoders) await this.printText(stream, decoder.end());
      await printJson({ ended });
    }
  }

  private async printText(stream: StreamKind, text: string | undefined): Promise<void> {
    if (text) await printJson({ output: { stream, text } });
  }
}
