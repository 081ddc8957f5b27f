package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
)

// NATS is the Cluster of the nodes that share a gateway's name on an external NATS server.
type NATS struct {
	conn     *nats.Conn
	name     string
	replicas int
	log      zerolog.Logger

	outbox *outbox
	// disconnected saves asking the connection, which blocks while it dials.
	disconnected atomic.Bool
	stopWatching context.CancelFunc
	watching     sync.WaitGroup
}

// JoinNATS returns a cluster that must be closed before its connection is.
func JoinNATS(conn *nats.Conn, name string, replicas int, log zerolog.Logger) *NATS {
	ctx, stop := context.WithCancel(context.Background())
	c := &NATS{conn: conn, name: name, replicas: replicas, log: log, outbox: startOutbox(), stopWatching: stop}
	c.watching.Go(func() { c.watchConnection(ctx) })
	return c
}

// Close gives the last messages a moment to leave.
func (c *NATS) Close() {
	c.outbox.close()
	c.stopWatching()
	c.watching.Wait()
}

func (c *NATS) watchConnection(ctx context.Context) {
	statuses := c.conn.StatusChanged()
	defer c.conn.RemoveStatusListener(statuses)
	status := c.conn.Status()
	for {
		c.disconnected.Store(status != nats.CONNECTED)
		select {
		case status = <-statuses:
		case <-ctx.Done():
			return
		}
	}
}

// subjectOf hashes an address, which may hold characters that a subject cannot.
func subjectOf(address string) string {
	return fmt.Sprintf("iwf.node.%.8x", sha256.Sum256([]byte(address)))
}

// NewElection implements Cluster, with a lease in JetStream.
func (c *NATS) NewElection(node string) (Election, error) {
	register, err := lease.NewStreamRegister(c.conn, c.name, c.replicas)
	return lease.New(register, node, c.log), err
}

// Policy implements Cluster.
func (c *NATS) Policy() Policy { return redundantPolicy }

// Subscribe implements Transport.
func (c *NATS) Subscribe(address string, receive Receiver) (func() error, error) {
	subscription, err := c.conn.Subscribe(subjectOf(address), func(message *nats.Msg) {
		receive(message.Data, func(response []byte) error {
			err := message.Respond(response)
			if errors.Is(err, nats.ErrMaxPayload) {
				return ErrTooLarge
			}
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return subscription.Unsubscribe, nil
}

// Publish implements Transport.
func (c *NATS) Publish(address string, message []byte) {
	c.Later(func() { _ = c.conn.Publish(subjectOf(address), message) }) // Publish may lose it.
}

// Later runs a call on the connection for a goroutine that must not block. Calls keep their
// order, and are dropped if too many wait. So it is for replies, without which a sender repeats.
func (c *NATS) Later(call func()) { c.outbox.post(call) }

// Request implements Transport.
func (c *NATS) Request(ctx context.Context, address string, message []byte) ([]byte, error) {
	response, err := c.conn.RequestWithContext(ctx, subjectOf(address), message)
	if err != nil {
		return nil, err
	}
	return response.Data, nil
}

// Connected implements Transport.
func (c *NATS) Connected() bool { return !c.disconnected.Load() }

// AwaitConnection implements Transport.
func (c *NATS) AwaitConnection() bool { return c.conn.IsConnected() }
