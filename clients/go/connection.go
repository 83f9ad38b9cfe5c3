package shellkeep

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

// Callers wait for the first GetServerInfo, so one that is never answered must not hold them for ever.
const greetingTimeout = 10 * time.Second

// connection is a channel whose calls carry the token and the node, and fail with *Error.
type connection struct {
	channel              *grpc.ClientConn
	address, token, node string
	greeting             atomic.Pointer[pb.GetServerInfoResponse]
	isClosed             atomic.Bool
	// turn is held while greeting. Unlike a mutex, it can be given up on when a context ends.
	turn chan struct{}
}

func (c *connection) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	bound, err := c.bind(ctx)
	if err != nil {
		return err
	}
	return typed(ctx, c.channel.Invoke(bound, method, request, reply, options...))
}

func (c *connection) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	bound, err := c.bind(ctx)
	if err != nil {
		return nil, err
	}
	stream, err := c.channel.NewStream(bound, desc, method, options...)
	if err != nil {
		return nil, typed(ctx, err)
	}
	return typedStream{stream, ctx}, nil
}

func (c *connection) bind(ctx context.Context) (context.Context, error) {
	if c.node != "" {
		return c.withHeaders(ctx, c.node), nil
	}
	if err := c.reach(ctx); err != nil {
		return nil, err
	}
	return c.withHeaders(ctx, c.greeting.Load().Node), nil
}

func (c *connection) withHeaders(ctx context.Context, node string) context.Context {
	headers, ok := metadata.FromOutgoingContext(ctx)
	if !ok {
		headers = metadata.MD{}
	}
	if c.token != "" {
		headers.Set("authorization", "Bearer "+c.token)
	}
	if node != "" {
		headers.Set("shellkeep-node", node)
	}
	return metadata.NewOutgoingContext(ctx, headers)
}

// ended returns an error if the caller has given up, or the client is closed.
func (c *connection) ended(ctx context.Context) error {
	if ctx.Err() != nil {
		return cancelled(ctx)
	}
	if c.isClosed.Load() {
		return newError(codes.Canceled, "The client is closed")
	}
	return nil
}

// reach makes sure that the server has answered once, and so has named its node.
func (c *connection) reach(ctx context.Context) error {
	if err := c.ended(ctx); err != nil || c.greeting.Load() != nil {
		return err
	}
	// The time spent waiting for a turn counts, or a queue of callers would wait in series.
	bounded, cancel := context.WithCancel(c.withHeaders(ctx, c.node))
	defer cancel()
	defer time.AfterFunc(greetingTimeout, cancel).Stop()
	err := c.greet(bounded)
	if err == nil {
		return nil
	}
	if ended := c.ended(ctx); ended != nil {
		return ended
	}
	failure := asError(err)
	if bounded.Err() != nil {
		failure = newError(codes.Unavailable, "no answer in %s", greetingTimeout)
	}
	if !isBroken(failure) {
		return failure
	}
	unreached := newError(codes.Unavailable, "Cannot reach a server at %s: %s", c.address, failure.Message)
	unreached.Reason, unreached.Metadata = failure.Reason, failure.Metadata
	return unreached
}

func (c *connection) greet(ctx context.Context) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if c.greeting.Load() != nil {
		return nil
	}
	info, err := pb.NewShellServiceClient(c.channel).GetServerInfo(ctx, &pb.GetServerInfoRequest{})
	if err == nil {
		c.greeting.Store(info)
	}
	return err
}

type typedStream struct {
	grpc.ClientStream
	// The stream's own context also ends when the stream fails.
	caller context.Context
}

func (s typedStream) SendMsg(m any) error { return typed(s.caller, s.ClientStream.SendMsg(m)) }
func (s typedStream) RecvMsg(m any) error { return typed(s.caller, s.ClientStream.RecvMsg(m)) }
