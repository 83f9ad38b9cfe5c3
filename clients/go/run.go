package shellkeep

import (
	"context"
	"crypto/rand"
	"time"

	"google.golang.org/protobuf/proto"

	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

// How long a Kill may delay the caller: the default grace of 2 s, with room to spare.
const killTimeout = 5 * time.Second

// Run runs a command once, even through a restart of the server. A non-zero exit is not an error.
//
// When ctx is cancelled or passes its deadline, Run kills the shell before it returns.
func (c *Client) Run(ctx context.Context, request *pb.RunCommandRequest) (*pb.RunCommandResponse, error) {
	if request == nil {
		return nil, invalid("Command is required")
	}
	if err := checkEncodable(request); err != nil {
		return nil, err
	}
	request = proto.CloneOf(request)
	isNamed := request.ShellId != ""
	if !isNamed {
		request.ShellId = rand.Text()
	}
	if err := c.connection.reach(ctx); err != nil {
		return nil, err
	}
	// The calls outlast ctx, which stop relies on.
	detached, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	outages := outages{client: c, shellID: request.ShellId}
	for {
		var reply *pb.RunCommandResponse
		var failure, err error
		over := make(chan struct{})
		go func() {
			defer close(over)
			reply, failure = c.Stub.RunCommand(detached, request)
		}()
		select {
		case <-ctx.Done():
		case <-over:
			if failure == nil {
				if !isNamed && isSpent(reply) && c.remove(detached, request.ShellId) {
					reply.ShellId = ""
				}
				return reply, nil
			}
			err = outages.waitOut(ctx, failure)
		}
		if ctx.Err() != nil {
			c.stop(detached, &pb.KillRequest{ShellId: request.ShellId, Keep: isNamed}, over)
			return nil, cancelled(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
}

// stop kills the shell of a cancelled run. A Kill can overtake the RunCommand, so "not found" counts only once
// that call is over.
func (c *Client) stop(ctx context.Context, kill *pb.KillRequest, over <-chan struct{}) {
	ctx, cancel := context.WithTimeout(ctx, killTimeout)
	defer cancel()
	for c.connection.ended(ctx) == nil {
		wasOver := false
		select {
		case <-over:
			wasOver = true
		default:
		}
		reply, err := c.Stub.Kill(ctx, kill)
		if !isBroken(err) && (err != nil || reply.Found || wasOver) {
			return
		}
		sleep(ctx, pause)
	}
}

func isSpent(reply *pb.RunCommandResponse) bool {
	info := reply.GetInfo()
	return info.GetEnded() && !reply.Truncated && !info.GetHasLiveProcesses() && !info.GetBackground()
}

func (c *Client) remove(ctx context.Context, shellID string) bool {
	ctx, cancel := context.WithTimeout(ctx, killTimeout)
	defer cancel()
	reply, err := c.Stub.Kill(ctx, &pb.KillRequest{ShellId: shellID})
	return err == nil && (reply.Success || !reply.Found)
}
