import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import com.google.protobuf.Empty;
import com.google.protobuf.Message;
import com.google.protobuf.util.JsonFormat;
import io.grpc.StatusException;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Scanner;
import shellkeep.*;
import shellkeep.v1.*;

/** Drives the Java client: see ../driver.ts. */
final class Driver {
  private static volatile Shellkeep client;

  public static void main(String[] args) {
    Thread latest = null;
    for (var lines = new Scanner(System.in); lines.hasNextLine(); ) {
      String[] words = lines.nextLine().split(" ", 2);
      if (words[0].equals("cancel")) {
        latest.interrupt();
      } else {
        latest = new Thread(() -> report(words[0], words[1]));
        latest.setDaemon(true);
        latest.start();
      }
    }
  }

  private static void report(String verb, String body) {
    try {
      try {
        say("reply", encode(perform(verb, body)));
      } catch (ShellkeepException | StatusRuntimeException | StatusException thrown) {
        var error = ShellkeepException.from(thrown);
        var facts = new HashMap<String, Object>(Map.of("code", error.code().value(), "message", error.getMessage(),
            "reason", error.reason().getNumber(), "metadata", error.metadata()));
        if (error instanceof GapException gap) {
          var event = OutputGap.newBuilder().setStream(gap.stream()).setDroppedBytes(gap.droppedBytes());
          facts.put("gap", encode(StreamOutputResponse.newBuilder().setGap(event).setPosition(gap.position()).build()));
        }
        say("error", facts);
      }
    } catch (IOException | InterruptedException error) {
      throw new AssertionError(error);
    }
  }

  private static Message perform(String verb, String body) throws IOException, InterruptedException, StatusException {
    switch (verb) {
      case "connect" -> connect(body);
      case "run" -> {
        return client.run(decode(body, RunCommandRequest.newBuilder()).build());
      }
      case "follow", "followWithGaps" -> {
        var request = decode(body, StreamOutputRequest.newBuilder());
        var options = new FollowOptions().position(request.getPosition()).raw(request.getRaw());
        try (var events = client.follow(request.getShellId(), options.allowGaps(!verb.equals("follow")))) {
          for (var event : events) {
            say("event", encode(event));
          }
        }
      }
      case "StreamOutput" -> {
        var events = client.stub().streamOutput(decode(body, StreamOutputRequest.newBuilder()).build());
        while (events.hasNext()) {
          say("event", encode(events.next()));
        }
      }
      case "WriteFile" -> {
        var call = ShellServiceGrpc.newBlockingV2Stub(client.channel()).writeFile();
        call.write(decode(body, WriteFileRequest.newBuilder()).build());
        call.halfClose();
        return call.read();
      }
      case "GetNewOutput" -> {
        return client.stub().getNewOutput(decode(body, GetNewOutputRequest.newBuilder()).build());
      }
      case "Kill" -> {
        return client.stub().kill(decode(body, KillRequest.newBuilder()).build());
      }
      case "EditFile" -> {
        return client.stub().editFile(decode(body, EditFileRequest.newBuilder()).build());
      }
      case "close" -> client.close();
      default -> throw new AssertionError(verb);
    }
    return Empty.getDefaultInstance();
  }

  private static void connect(String body) {
    var options = new ConnectOptions();
    JsonParser.parseString(body).getAsJsonObject().asMap().forEach((name, value) -> {
      switch (name) {
        case "address" -> options.address(value.getAsString());
        case "token" -> options.token(value.getAsString());
        case "node" -> options.node(value.getAsString());
        case "tls" -> options.tls(value.getAsBoolean());
        case "tlsCa" -> options.tlsCa(Path.of(value.getAsString()));
        case "tlsCert" -> options.tlsCert(Path.of(value.getAsString()));
        case "tlsKey" -> options.tlsKey(Path.of(value.getAsString()));
        case "insecure" -> options.insecure(value.getAsBoolean());
        case "retryFor" -> options.retryFor(Duration.ofMillis(value.getAsLong()));
        default -> throw new AssertionError(name);
      }
    });
    client = Shellkeep.connect(options);
  }

  private static <B extends Message.Builder> B decode(String body, B builder) throws IOException {
    JsonFormat.parser().merge(body, builder);
    return builder;
  }

  private static JsonElement encode(Message message) throws IOException {
    return JsonParser.parseString(JsonFormat.printer().print(message));
  }

  private static void say(String kind, Object value) {
    System.out.println(new Gson().toJson(Map.of(kind, value)));
  }
}
