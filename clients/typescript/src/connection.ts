import {
  type CallOptions,
  type Channel,
  ClientError,
  type ClientMiddlewareCall,
  createClientFactory,
  Metadata,
  Status,
} from "nice-grpc";
import { errorDetailsClientMiddleware } from "nice-grpc-error-details";
import { unlessAborted } from "./abort.js";
import { openChannel } from "./channel.js";
import { fromClientError, isOutage, ShellkeepError } from "./errors.js";
import { type ShellServiceClient, ShellServiceDefinition } from "./generated/shellkeep/v1/shell.js";
import type { Settings } from "./settings.js";

/** An address that drops packets would otherwise hold the first call for minutes. */
const FIRST_CONTACT_MS = 10_000;
/** grpc-js's connectivityState.READY, which nice-grpc does not export. */
const READY = 2;

/** A channel to one node. Every call carries the token and the node's name, and fails with a ShellkeepError. */
export class Connection {
  readonly stub: ShellServiceClient;
  /** Whether the server has ever answered, if only to refuse. */
  wasReached = false;
  private readonly channel: Channel;
  private readonly unboundStub: ShellServiceClient;
  private node: string | undefined;
  private binding: Promise<void> | undefined;
  private isClosed = false;

  constructor(readonly settings: Settings) {
    this.node = settings.node;
    this.channel = openChannel(settings);
    // The middleware added last runs first.
    const unbound = createClientFactory().use(errorDetailsClientMiddleware).use(this.send.bind(this));
    this.unboundStub = unbound.create(ShellServiceDefinition, this.channel);
    this.stub = unbound.use(this.bindFirst.bind(this)).create(ShellServiceDefinition, this.channel);
  }

  get isConnected(): boolean {
    return this.channel.getConnectivityState(false) === READY;
  }

  /**
   * Asks the server for its name, once. It does so even where a node was given: from then on, a
   * failed call means an outage to wait out, and not a wrong address.
   */
  bind(signal?: AbortSignal): Promise<void> {
    this.binding ??= this.askForNode().catch((error) => {
      this.binding = undefined;
      throw error;
    });
    return unlessAborted(this.binding, signal);
  }

  close(): void {
    this.isClosed = true;
    this.channel.close();
  }

  private async askForNode(): Promise<void> {
    const signal = AbortSignal.timeout(FIRST_CONTACT_MS);
    try {
      const { node } = await this.unboundStub.getServerInfo({}, { signal });
      this.node ??= node;
      this.wasReached = true;
    } catch (error) {
      if (error instanceof ShellkeepError && error.reason) this.wasReached = true;
      else if (signal.aborted) throw this.unreachable(`no answer within ${FIRST_CONTACT_MS / 1000} s`);
      else if (isOutage(error)) throw this.unreachable(error.message);
      throw error;
    }
  }

  private unreachable(cause: string): ShellkeepError {
    return new ShellkeepError(Status.UNAVAILABLE, `Cannot reach a server at ${this.settings.address}: ${cause}`);
  }

  private async *bindFirst<Request, Response>(call: ClientMiddlewareCall<Request, Response>, options: CallOptions) {
    await this.bind(options.signal);
    return yield* call.next(call.request, options);
  }

  private async *send<Request, Response>(call: ClientMiddlewareCall<Request, Response>, options: CallOptions) {
    if (this.isClosed) throw new ShellkeepError(Status.CANCELLED, "The client is closed");
    const metadata = Metadata(options.metadata);
    if (this.settings.token) metadata.set("authorization", `Bearer ${this.settings.token}`);
    if (this.node) metadata.set("shellkeep-node", this.node);
    try {
      return yield* call.next(call.request, { ...options, metadata });
    } catch (error) {
      options.signal?.throwIfAborted();
      throw error instanceof ClientError ? fromClientError(error) : error;
    }
  }
}
