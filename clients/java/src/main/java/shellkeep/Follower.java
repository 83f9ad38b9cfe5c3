package shellkeep;

import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.BlockingClientCall;
import java.util.Iterator;
import java.util.NoSuchElementException;
import shellkeep.v1.ShellServiceGrpc;
import shellkeep.v1.StreamOutputRequest;
import shellkeep.v1.StreamOutputResponse;

/** A shell's output and then its end, for one thread to iterate once. Any thread may close it. */
public final class Follower implements Iterable<StreamOutputResponse>, AutoCloseable {
  private final Connection connection;
  private final Outages outages;
  private final boolean allowGaps;
  private final StreamOutputRequest.Builder request;
  private StreamOutputResponse pending;
  private volatile BlockingClientCall<?, StreamOutputResponse> call;
  private volatile boolean isClosed;

  Follower(Connection connection, String shellId, FollowOptions options) {
    this.connection = connection;
    this.outages = new Outages(connection, shellId, () -> isClosed);
    this.allowGaps = options.allowGaps;
    this.request =
        StreamOutputRequest.newBuilder().setShellId(shellId).setPosition(options.position).setRaw(options.raw);
  }

  /** Its methods block, and throw {@link ShellkeepException}. */
  @Override
  public Iterator<StreamOutputResponse> iterator() {
    return new Iterator<>() {
      @Override
      public boolean hasNext() {
        if (pending == null) {
          pending = nextEvent();
        }
        return pending != null;
      }

      @Override
      public StreamOutputResponse next() {
        if (!hasNext()) {
          throw new NoSuchElementException();
        }
        StreamOutputResponse event = pending;
        pending = null;
        return event;
      }
    };
  }

  /** Ends the stream and its iteration, and leaves the shell running. */
  @Override
  public void close() {
    isClosed = true;
    BlockingClientCall<?, ?> open = call;
    if (open != null) {
      open.cancel("The follower is closed", null);
    }
  }

  /** Returns null after the last event. */
  private StreamOutputResponse nextEvent() {
    try {
      for (StreamOutputResponse message; (message = nextMessage()) != null; ) {
        outages.noteProgress();
        request.setPosition(message.getPosition());
        if (message.hasGap() && !allowGaps) {
          throw new GapException(message.getGap(), message.getPosition());
        }
        if (message.hasEnded()) {
          close();
        }
        if (message.getEventCase() != StreamOutputResponse.EventCase.EVENT_NOT_SET) {
          return message;
        }
      }
      return null;
    } catch (ShellkeepException error) {
      close();
      throw error;
    }
  }

  private StreamOutputResponse nextMessage() {
    while (!isClosed) {
      if (call == null) {
        connection.reach();
        call = ShellServiceGrpc.newBlockingV2Stub(connection).streamOutput(request.build());
        continue; // Another thread may have closed this before it could see the call.
      }
      try {
        return read();
      } catch (ShellkeepException error) {
        if (!isClosed) {
          outages.waitOut(error);
          call = null;
        }
      }
    }
    close();
    return null;
  }

  private StreamOutputResponse read() {
    Cancellation.throwIfRequested();
    try {
      StreamOutputResponse message = call.read();
      if (message == null) {
        throw new ShellkeepException(Status.Code.UNAVAILABLE, "The stream closed before the shell ended");
      }
      return message;
    } catch (InterruptedException interrupt) {
      Thread.currentThread().interrupt();
      throw Cancellation.error();
    } catch (StatusException error) {
      throw ShellkeepException.from(error);
    }
  }
}
