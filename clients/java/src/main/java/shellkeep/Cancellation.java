package shellkeep;

import io.grpc.Context;
import io.grpc.Status;
import java.time.Duration;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/** Waits that end when the thread is interrupted or its gRPC Context is cancelled. An interrupt stays set. */
final class Cancellation {
  // A thread cannot wait for a Context and a call at once, so it looks at the Context this often.
  private static final long POLL_MILLIS = 50;

  private Cancellation() {}

  static boolean isRequested() {
    return Thread.currentThread().isInterrupted() || Context.current().isCancelled();
  }

  static void throwIfRequested() {
    if (isRequested()) {
      throw error();
    }
  }

  static ShellkeepException error() {
    return new ShellkeepException(Status.Code.CANCELLED, "The call was cancelled");
  }

  /** Waits for a call. Cancelling ends the wait, and leaves the call open. */
  static <T> T resultOf(Future<T> call) {
    while (true) {
      try {
        return call.get(POLL_MILLIS, TimeUnit.MILLISECONDS);
      } catch (ExecutionException failure) {
        throw ShellkeepException.from(failure.getCause());
      } catch (InterruptedException interrupt) {
        Thread.currentThread().interrupt();
        throw error();
      } catch (TimeoutException pending) {
        throwIfRequested();
      }
    }
  }

  static void sleep(Duration duration) {
    LockSupport.parkNanos(duration.toNanos());
  }

  /** Does something that the caller's cancellation so far must not reach. */
  static <T> T shielded(Supplier<T> action) {
    boolean wasInterrupted = Thread.interrupted();
    Context fork = Context.current().fork();
    Context caller = fork.attach();
    try {
      return action.get();
    } finally {
      fork.detach(caller);
      if (wasInterrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }
}
