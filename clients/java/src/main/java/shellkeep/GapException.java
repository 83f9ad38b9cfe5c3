package shellkeep;

import io.grpc.Status;
import shellkeep.v1.OutputGap;
import shellkeep.v1.OutputPosition;
import shellkeep.v1.StreamKind;

/** The log no longer holds some output. */
public final class GapException extends ShellkeepException {
  private static final long serialVersionUID = 1;

  private final OutputGap gap;
  private final OutputPosition position;

  GapException(OutputGap gap, OutputPosition position) {
    super(
        Status.Code.DATA_LOSS,
        "The log no longer holds " + gap.getDroppedBytes() + " bytes of "
            + (gap.getStream() == StreamKind.STREAM_KIND_STDERR ? "stderr" : "stdout"));
    this.gap = gap;
    this.position = position;
  }

  /** The stream that has the gap. */
  public StreamKind stream() {
    return gap.getStream();
  }

  /** The size of the gap. */
  public long droppedBytes() {
    return gap.getDroppedBytes();
  }

  /** Where to follow again from, to go on after the gap. */
  public OutputPosition position() {
    return position;
  }
}
