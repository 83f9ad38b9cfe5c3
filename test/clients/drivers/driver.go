// Drives the Go client: see ../driver.ts.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"shellkeep.invalid/shellkeep"
	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

var client *shellkeep.Client

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func say(kind string, value any) {
	must(os.Stdout.Write(append(must(json.Marshal(map[string]any{kind: value})), '\n')))
}

func encode(message proto.Message) json.RawMessage { return must(protojson.Marshal(message)) }

func decode[T any](body string) *T {
	message := new(T)
	return must(message, protojson.Unmarshal([]byte(body), any(message).(proto.Message)))
}

func unary[Q, R any](ctx context.Context, method func(context.Context, *Q, ...grpc.CallOption) (R, error), body string) (R, error) {
	return method(ctx, decode[Q](body))
}

func connect(body string) (err error) {
	var given struct {
		Address, Token, Node, TLSCA, TLSCert, TLSKey string
		TLS, Insecure                                *bool
		RetryFor                                     *time.Duration
	}
	must(given, json.Unmarshal([]byte(body), &given))
	options := []shellkeep.Option{
		shellkeep.WithAddress(given.Address), shellkeep.WithToken(given.Token), shellkeep.WithNode(given.Node),
		shellkeep.WithTLSCA(given.TLSCA), shellkeep.WithTLSCert(given.TLSCert), shellkeep.WithTLSKey(given.TLSKey),
	}
	if given.TLS != nil {
		options = append(options, shellkeep.WithTLS(*given.TLS))
	}
	if given.Insecure != nil {
		options = append(options, shellkeep.WithInsecure(*given.Insecure))
	}
	if given.RetryFor != nil {
		options = append(options, shellkeep.WithRetryFor(*given.RetryFor*time.Millisecond))
	}
	client, err = shellkeep.Connect(options...)
	return err
}

func perform(ctx context.Context, verb, body string) (proto.Message, error) {
	switch verb {
	case "connect":
		return nil, connect(body)
	case "run":
		return client.Run(ctx, decode[pb.RunCommandRequest](body))
	case "follow", "followWithGaps":
		request := decode[pb.StreamOutputRequest](body)
		options := &shellkeep.FollowOptions{Position: request.Position, Raw: request.Raw, AllowGaps: verb != "follow"}
		for event, err := range client.Follow(ctx, request.ShellId, options) {
			if err != nil {
				return nil, err
			}
			say("event", encode(event))
		}
		return nil, nil
	case "StreamOutput":
		stream := must(client.Stub.StreamOutput(ctx, decode[pb.StreamOutputRequest](body)))
		for {
			event, err := stream.Recv()
			if err == io.EOF {
				return nil, nil
			} else if err != nil {
				return nil, err
			}
			say("event", encode(event))
		}
	case "WriteFile":
		stream := must(client.Stub.WriteFile(ctx))
		return must(stream, stream.Send(decode[pb.WriteFileRequest](body))).CloseAndRecv()
	case "GetNewOutput":
		return unary(ctx, client.Stub.GetNewOutput, body)
	case "Kill":
		return unary(ctx, client.Stub.Kill, body)
	case "EditFile":
		return unary(ctx, client.Stub.EditFile, body)
	case "close":
		return nil, client.Close()
	}
	panic(verb)
}

func report(ctx context.Context, verb, body string) {
	reply, err := perform(ctx, verb, body)
	if err == nil {
		say("reply", encode(reply))
		return
	}
	var failure *shellkeep.Error
	if !errors.As(err, &failure) || ctx.Err() != nil && !errors.Is(err, ctx.Err()) {
		log.Fatalf("badly typed: %v", err)
	}
	facts := map[string]any{"code": failure.Code, "message": failure.Message, "reason": failure.Reason, "metadata": failure.Metadata}
	if gap := new(shellkeep.GapError); errors.As(err, &gap) {
		event := &pb.StreamOutputResponse_Gap{Gap: &pb.OutputGap{Stream: gap.Stream, DroppedBytes: gap.DroppedBytes}}
		facts["gap"] = encode(&pb.StreamOutputResponse{Event: event, Position: gap.Position})
	}
	say("error", facts)
}

func main() {
	var cancelLatest context.CancelFunc
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		verb, body, _ := strings.Cut(lines.Text(), " ")
		if verb == "cancel" {
			cancelLatest()
			continue
		}
		ctx, cancel := context.WithCancel(context.Background())
		cancelLatest = cancel
		go report(ctx, verb, body)
	}
}
