package shellkeep;

import java.util.Objects;
import shellkeep.v1.OutputPosition;

/** The options of {@link Shellkeep#follow}. */
public final class FollowOptions {
  OutputPosition position = OutputPosition.getDefaultInstance();
  boolean raw;
  boolean allowGaps;

  /** Starts with the defaults: text from the beginning, and an exception at a gap. */
  public FollowOptions() {}

  /** Where to start: the position of the last event handled. */
  public FollowOptions position(OutputPosition position) {
    this.position = Objects.requireNonNull(position);
    return this;
  }

  /** Asks for exact bytes instead of text. */
  public FollowOptions raw(boolean on) {
    this.raw = on;
    return this;
  }

  /** Asks for a gap as an event instead of a {@link GapException}. */
  public FollowOptions allowGaps(boolean on) {
    this.allowGaps = on;
    return this;
  }
}
