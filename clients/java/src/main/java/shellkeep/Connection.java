package shellkeep;

import io.grpc.CallCredentials;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ConnectivityState;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.stub.MetadataUtils;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import shellkeep.v1.GetServerInfoRequest;
import shellkeep.v1.ShellServiceGrpc;

/** A channel whose calls carry the token and the node. */
final class Connection extends Channel {
  private static final Metadata.Key<String> AUTHORIZATION =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);
  private static final Metadata.Key<String> NODE = Metadata.Key.of("shellkeep-node", Metadata.ASCII_STRING_MARSHALLER);
  // Callers share the first GetServerInfo, so one that is never answered must not hold them for ever.
  private static final int GREETING_SECONDS = 10;

  final Settings settings;
  private final ManagedChannel channel;
  private CompletableFuture<String> greeting;

  // Credentials may arrive late, so a call can wait for the node without blocking an asynchronous stub.
  private final CallCredentials binding = new CallCredentials() {
    @Override
    public void applyRequestMetadata(RequestInfo request, Executor executor, MetadataApplier applier) {
      if (!settings.node.isEmpty()) {
        applier.apply(headers(settings.node));
        return;
      }
      greet().whenComplete((node, error) -> {
        if (error == null) {
          applier.apply(headers(node));
        } else {
          Status.Code code = ShellkeepException.from(error).code();
          applier.fail(code.toStatus().withDescription(error.getMessage()).withCause(error));
        }
      });
    }
  };

  Connection(Settings settings) {
    this.settings = settings;
    this.channel = Channels.open(settings);
  }

  @Override
  public <Q, R> ClientCall<Q, R> newCall(MethodDescriptor<Q, R> method, CallOptions options) {
    skipBackoff();
    return channel.newCall(method, options.withCallCredentials(binding));
  }

  @Override
  public String authority() {
    return channel.authority();
  }

  void close() {
    channel.shutdownNow();
  }

  boolean isClosed() {
    return channel.isShutdown();
  }

  /** Throws if the caller has given up, or the client is closed. */
  void throwIfEnded() {
    Cancellation.throwIfRequested();
    if (isClosed()) {
      throw new ShellkeepException(Status.Code.CANCELLED, "The client is closed");
    }
  }

  /** Makes sure that the server has answered once. */
  void reach() {
    throwIfEnded();
    skipBackoff();
    try {
      Cancellation.resultOf(greet());
    } finally {
      throwIfEnded();
    }
  }

  // gRPC's backoff grows to two minutes, would hide a restart for as long, and has no setting.
  private void skipBackoff() {
    if (channel.getState(false) == ConnectivityState.TRANSIENT_FAILURE) {
      channel.enterIdle();
    }
  }

  /** The node that the server names, which is asked for again only after a failure. */
  private CompletableFuture<String> greet() {
    CompletableFuture<String> node = new CompletableFuture<>();
    synchronized (this) {
      if (greeting != null && !greeting.isCompletedExceptionally()) {
        return greeting;
      }
      greeting = node;
    }
    var stub = ShellServiceGrpc.newFutureStub(channel)
        .withInterceptors(MetadataUtils.newAttachHeadersInterceptor(headers(settings.node)))
        .withDeadlineAfter(GREETING_SECONDS, TimeUnit.SECONDS);
    var call = Cancellation.shielded(() -> stub.getServerInfo(GetServerInfoRequest.getDefaultInstance()));
    call.addListener(() -> {
      try {
        node.complete(call.get().getNode());
      } catch (ExecutionException | InterruptedException error) {
        node.completeExceptionally(explain(ShellkeepException.from(error)));
      }
    }, Runnable::run);
    return node;
  }

  private ShellkeepException explain(ShellkeepException error) {
    if (!error.isBroken() && error.code() != Status.Code.DEADLINE_EXCEEDED) {
      return error;
    }
    String message = "Cannot reach a server at " + settings.address + ": " + error.getMessage();
    return new ShellkeepException(Status.Code.UNAVAILABLE, message, error.reason(), error.metadata(), error);
  }

  private Metadata headers(String node) {
    Metadata headers = new Metadata();
    if (!settings.token.isEmpty()) {
      headers.put(AUTHORIZATION, "Bearer " + settings.token);
    }
    if (!node.isEmpty()) {
      headers.put(NODE, node);
    }
    return headers;
  }
}
