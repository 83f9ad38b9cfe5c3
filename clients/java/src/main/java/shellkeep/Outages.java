package shellkeep;

import io.grpc.Status;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import shellkeep.v1.GetShellRequest;
import shellkeep.v1.ShellServiceGrpc;

/** Waits out the broken connections of one {@code run} or {@code follow}, each for at most {@code retryFor}. */
final class Outages {
  static final Duration PAUSE = Duration.ofMillis(100);
  // A call that breaks sooner than this after the server answered is still in the same outage.
  private static final long STEADY_NANOS = TimeUnit.SECONDS.toNanos(1);
  // These bound a probe, so that the last one has a chance and one that hangs is replaced.
  private static final long MIN_PROBE_NANOS = TimeUnit.SECONDS.toNanos(1);
  private static final long MAX_PROBE_NANOS = TimeUnit.SECONDS.toNanos(20);

  private final Connection connection;
  private final String shellId;
  private final BooleanSupplier isAbandoned;
  private boolean hasProgressed = true;
  private long start;
  private long answeredAt;

  Outages(Connection connection, String shellId, BooleanSupplier isAbandoned) {
    this.connection = connection;
    this.isAbandoned = isAbandoned;
    this.shellId = shellId;
  }

  void noteProgress() {
    hasProgressed = true;
  }

  /** Returns when the call that failed should be repeated or is no longer wanted, and throws otherwise. */
  void waitOut(ShellkeepException error) {
    connection.throwIfEnded();
    if (!error.isBroken()) {
      throw error;
    }
    if (hasProgressed || System.nanoTime() - answeredAt > STEADY_NANOS) {
      start = System.nanoTime();
      hasProgressed = false;
    }
    long limit = TimeUnit.NANOSECONDS.convert(connection.settings.retryFor);
    for (long left; (left = limit - (System.nanoTime() - start)) > 0; ) {
      Cancellation.sleep(PAUSE);
      if (isAbandoned.getAsBoolean() || answers(Math.min(Math.max(left, MIN_PROBE_NANOS), MAX_PROBE_NANOS))) {
        answeredAt = System.nanoTime();
        return;
      }
    }
    String message = "Lost the server at " + connection.settings.address + ", where shell " + shellId
        + " may still be running: " + error.getMessage();
    throw new ShellkeepException(Status.Code.UNAVAILABLE, message, error.reason(), Map.of("shell_id", shellId), error);
  }

  // A repeated RunCommand is silent until the command ends, so it cannot show that an outage is over.
  private boolean answers(long timeoutNanos) {
    var stub = ShellServiceGrpc.newFutureStub(connection).withDeadlineAfter(timeoutNanos, TimeUnit.NANOSECONDS);
    try {
      Cancellation.resultOf(stub.getShell(GetShellRequest.newBuilder().setShellId(shellId).build()));
      return true;
    } catch (ShellkeepException error) {
      connection.throwIfEnded();
      return !error.isBroken() && error.code() != Status.Code.DEADLINE_EXCEEDED;
    }
  }
}
