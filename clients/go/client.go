// Package shellkeep is a client for shellkeep, which runs shell commands and edits files over gRPC.
// The messages and enums of its contract are in package shellkeepv1.
package shellkeep

import (
	"time"

	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

// Client is a client of one node. Goroutines may share it.
type Client struct {
	// Stub has every method of the service, with the token, the node and typed errors, but no retries.
	Stub pb.ShellServiceClient

	connection *connection
	retryFor   time.Duration
}

// Connect makes a client, which connects at its first call.
func Connect(options ...Option) (*Client, error) {
	s := &settings{retryFor: defaultRetryFor}
	for _, option := range options {
		option(s)
	}
	if err := s.resolve(); err != nil {
		return nil, err
	}
	channel, err := openChannel(s)
	if err != nil {
		return nil, err
	}
	c := &connection{channel: channel, address: s.address, token: s.token, node: s.node, turn: make(chan struct{}, 1)}
	return &Client{Stub: pb.NewShellServiceClient(c), connection: c, retryFor: s.retryFor}, nil
}

// Close fails the calls in progress with Canceled. Their shells run on.
func (c *Client) Close() error {
	if c.connection.isClosed.Swap(true) {
		return nil
	}
	return c.connection.channel.Close()
}
