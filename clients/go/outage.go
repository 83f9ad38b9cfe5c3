package shellkeep

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

const (
	pause = 100 * time.Millisecond
	// A call that breaks sooner than this after the server answered is still in the same outage.
	steady = time.Second
	// These bound a probe, so that the last one has a chance and one that hangs is replaced.
	minProbe, maxProbe = time.Second, 20 * time.Second
)

// outages waits out the broken connections of one Run or Follow, each for at most retryFor.
type outages struct {
	client            *Client
	shellID           string
	start, answeredAt time.Time
}

func (o *outages) noteProgress() { o.answeredAt = time.Time{} }

// waitOut returns nil when the call that failed with err should be repeated.
func (o *outages) waitOut(ctx context.Context, err error) error {
	connection := o.client.connection
	if !isBroken(err) {
		return err
	}
	if time.Since(o.answeredAt) > steady {
		o.start = time.Now()
	}
	for {
		if ended := connection.ended(ctx); ended != nil {
			return ended
		}
		left := o.client.retryFor - time.Since(o.start)
		if left <= 0 {
			break
		}
		sleep(ctx, min(pause, left))
		if o.answers(ctx, min(max(left, minProbe), maxProbe)) {
			o.answeredAt = time.Now()
			return nil
		}
	}
	last := asError(err)
	lost := newError(codes.Unavailable, "Lost the server at %s, where shell %s may still be running: %s", connection.address, o.shellID, last.Message)
	lost.Reason, lost.Metadata = last.Reason, map[string]string{"shell_id": o.shellID}
	return lost
}

// answers probes the server. A repeated RunCommand is silent until the command ends, so it cannot show that an
// outage is over.
func (o *outages) answers(ctx context.Context, timeout time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	_, err := o.client.Stub.GetShell(ctx, &pb.GetShellRequest{ShellId: o.shellID})
	return !isBroken(err) && status.Code(err) != codes.DeadlineExceeded
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}

// checkEncodable refuses a string that is not UTF-8, which gRPC would report like a broken connection.
func checkEncodable(request proto.Message) error {
	if _, err := proto.Marshal(request); err != nil {
		return invalid("Cannot encode the request: %v", err)
	}
	return nil
}
