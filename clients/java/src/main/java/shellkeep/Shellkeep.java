package shellkeep;

import io.grpc.Channel;
import shellkeep.v1.RunCommandRequest;
import shellkeep.v1.RunCommandResponse;
import shellkeep.v1.ShellServiceGrpc;

/**
 * A client of one node. Threads may share it. The messages and enums of the contract are in {@code shellkeep.v1}.
 *
 * <p>Interrupting a thread, or cancelling its gRPC Context, fails its call with CANCELLED. The interrupt stays set.
 */
public final class Shellkeep implements AutoCloseable {
  private final Connection connection;

  private Shellkeep(Connection connection) {
    this.connection = connection;
  }

  /** Makes a client from the SHELLKEEP_* variables, or else of the local server. */
  public static Shellkeep connect() {
    return connect(new ConnectOptions());
  }

  /** Makes a client, which connects at its first call. */
  public static Shellkeep connect(ConnectOptions options) {
    return new Shellkeep(new Connection(new Settings(options)));
  }

  /** Runs a command with the default options. */
  public RunCommandResponse run(String command) {
    return run(RunCommandRequest.newBuilder().setCommand(command).build());
  }

  /**
   * Runs a command once, even through a restart of the server. A non-zero exit is not an error. Cancelling kills the
   * shell.
   *
   * @throws ShellkeepException if the call was refused, was cancelled or could not be carried out
   */
  public RunCommandResponse run(RunCommandRequest request) {
    return new Run(connection, request).complete();
  }

  /** Follows a shell from its beginning, as text. */
  public Follower follow(String shellId) {
    return follow(shellId, new FollowOptions());
  }

  /** Follows a shell's output to its end, resuming after a broken connection. */
  public Follower follow(String shellId, FollowOptions options) {
    return new Follower(connection, shellId, options);
  }

  /**
   * Has the methods of the service, with the token and the node, but no retries. {@link ShellkeepException#from} types
   * its errors.
   */
  public ShellServiceGrpc.ShellServiceBlockingStub stub() {
    return ShellServiceGrpc.newBlockingStub(connection);
  }

  /** Carries the token and the node, for the other kinds of stub. WriteFile needs one. */
  public Channel channel() {
    return connection;
  }

  /** Fails the calls in progress. Their shells run on. */
  @Override
  public void close() {
    connection.close();
  }
}
