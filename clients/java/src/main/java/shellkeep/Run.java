package shellkeep;

import io.grpc.Deadline;
import java.util.UUID;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import shellkeep.v1.KillRequest;
import shellkeep.v1.KillResponse;
import shellkeep.v1.RunCommandRequest;
import shellkeep.v1.RunCommandResponse;
import shellkeep.v1.ShellInfo;
import shellkeep.v1.ShellServiceGrpc;

/** One call of {@link Shellkeep#run}. */
final class Run {
  // How long a Kill may delay the caller: the default grace of 2 s, with room to spare.
  private static final int KILL_SECONDS = 5;

  private final Connection connection;
  private final ShellServiceGrpc.ShellServiceFutureStub stub;
  private final boolean isNamed;
  private final RunCommandRequest request;

  Run(Connection connection, RunCommandRequest request) {
    this.connection = connection;
    this.stub = ShellServiceGrpc.newFutureStub(connection);
    this.isNamed = !request.getShellId().isEmpty();
    this.request = isNamed ? request : request.toBuilder().setShellId(UUID.randomUUID().toString()).build();
  }

  RunCommandResponse complete() {
    connection.reach();
    RunCommandResponse reply = repeatUntilAnswered();
    boolean isRemoved = !isNamed && isSpent(reply) && Cancellation.shielded(this::remove);
    return isRemoved ? reply.toBuilder().clearShellId().build() : reply;
  }

  private RunCommandResponse repeatUntilAnswered() {
    Outages outages = new Outages(connection, request.getShellId(), () -> false);
    while (true) {
      Future<RunCommandResponse> call = Cancellation.shielded(() -> stub.runCommand(request));
      try {
        try {
          return Cancellation.resultOf(call);
        } catch (ShellkeepException error) {
          outages.waitOut(error);
        }
      } catch (ShellkeepException error) {
        if (Cancellation.isRequested()) {
          Cancellation.shielded(() -> stop(call));
        }
        throw error;
      } finally {
        call.cancel(false);
      }
    }
  }

  /** Kills the shell of a cancelled run. A Kill can overtake the call, so "not found" counts only once that is over. */
  private Void stop(Future<?> call) {
    Deadline deadline = Deadline.after(KILL_SECONDS, TimeUnit.SECONDS);
    while (!deadline.isExpired() && !Cancellation.isRequested() && !connection.isClosed()) {
      boolean wasOver = call.isDone();
      try {
        if (kill(deadline).getFound() || wasOver) {
          break;
        }
      } catch (ShellkeepException error) {
        if (!error.isBroken()) {
          break;
        }
      }
      Cancellation.sleep(Outages.PAUSE);
    }
    return null;
  }

  private static boolean isSpent(RunCommandResponse reply) {
    ShellInfo info = reply.getInfo();
    return info.getEnded() && !reply.getTruncated() && !info.getHasLiveProcesses() && !info.getBackground();
  }

  private boolean remove() {
    try {
      KillResponse reply = kill(Deadline.after(KILL_SECONDS, TimeUnit.SECONDS));
      return reply.getSuccess() || !reply.getFound();
    } catch (ShellkeepException error) {
      return false;
    }
  }

  private KillResponse kill(Deadline deadline) {
    KillRequest kill = KillRequest.newBuilder().setShellId(request.getShellId()).setKeep(isNamed).build();
    return Cancellation.resultOf(stub.withDeadline(deadline).kill(kill));
  }
}
