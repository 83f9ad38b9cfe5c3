package shellkeep

import (
	"context"
	"io"
	"iter"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

// FollowOptions configures [Client.Follow].
type FollowOptions struct {
	// Position is where to start: that of the last event handled. The default is the beginning.
	Position *pb.OutputPosition
	// Raw asks for exact bytes instead of text.
	Raw bool
	// AllowGaps asks for a gap as an event instead of a [*GapError].
	AllowGaps bool
}

// Follow yields a shell's output and then its end, resuming after a broken connection. An error is the last thing
// yielded. Leaving the loop, or ending ctx, ends the stream and leaves the shell running. Options may be nil.
func (c *Client) Follow(ctx context.Context, shellID string, options *FollowOptions) iter.Seq2[*pb.StreamOutputResponse, error] {
	var chosen FollowOptions
	if options != nil {
		chosen = *options
	}
	return func(yield func(*pb.StreamOutputResponse, error) bool) {
		request := &pb.StreamOutputRequest{ShellId: shellID, Position: chosen.Position, Raw: chosen.Raw}
		outages := &outages{client: c, shellID: shellID}
		err := checkEncodable(request)
		if err == nil {
			err = c.connection.reach(ctx)
		}
		for err == nil {
			if err = c.stream(ctx, request, chosen.AllowGaps, outages, yield); err == nil {
				return
			}
			err = outages.waitOut(ctx, err)
		}
		yield(nil, err)
	}
}

// stream yields the events of one call, and keeps the request's position up to date. It returns nil when the shell
// has ended or the caller has left the loop.
func (c *Client) stream(ctx context.Context, request *pb.StreamOutputRequest, allowGaps bool, outages *outages, yield func(*pb.StreamOutputResponse, error) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.Stub.StreamOutput(ctx, request)
	for err == nil {
		var message *pb.StreamOutputResponse
		if message, err = stream.Recv(); err != nil {
			break
		}
		outages.noteProgress()
		request.Position = proto.CloneOf(message.Position)
		if gap := message.GetGap(); gap != nil && !allowGaps {
			return &GapError{Stream: gap.Stream, DroppedBytes: gap.DroppedBytes, Position: message.Position}
		}
		isLast := message.GetEnded() != nil
		if message.Event != nil && (!yield(message, nil) || isLast) {
			return nil
		}
	}
	if err == io.EOF {
		return newError(codes.Unavailable, "The stream closed before the shell ended")
	}
	return err
}
