package lease

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const streamPrefix = "IWF_LEASE_"

// attemptTimeout bounds one read or write.
const attemptTimeout = 700 * time.Millisecond

// pingTimeout lets a silent link be noticed before the lease runs out.
const pingTimeout = 400 * time.Millisecond

// ErrMoved means that the lease was not at the revision that a write expected.
var ErrMoved = errors.New("the lease has changed")

// Entry is the state of a lease. An empty holder means that it is free.
type Entry struct {
	Holder   string
	Revision uint64
}

// Register holds one entry, and changes it only by compare-and-swap.
type Register interface {
	Read(ctx context.Context) (Entry, error)
	// Write returns the new revision.
	Write(ctx context.Context, holder string, after uint64) (uint64, error)
	// Ping fails unless a server answers, whether or not it can store anything.
	Ping(ctx context.Context) error
}

// streamRegister is a stream of one message. It is not a key-value bucket, because a
// bucket may answer a read from a replica that is out of date.
type streamRegister struct {
	js     jetstream.JetStream
	config jetstream.StreamConfig
	stream jetstream.Stream
}

// NewStreamRegister returns the register of the gateway with some name, in JetStream.
func NewStreamRegister(conn *nats.Conn, name string, replicas int) (Register, error) {
	js, err := jetstream.New(conn)
	token := fmt.Sprintf("%.8x", sha256.Sum256([]byte(name)))
	return &streamRegister{js: js, config: jetstream.StreamConfig{
		Name: streamPrefix + token, Description: "Which node of " + name + " is active",
		Subjects: []string{"iwf.lease." + token}, MaxMsgs: 1, Replicas: replicas,
	}}, err
}

func (r *streamRegister) Read(ctx context.Context) (Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	if r.stream == nil {
		stream, err := r.js.CreateOrUpdateStream(ctx, r.config)
		if err != nil {
			return Entry{}, err
		}
		r.stream = stream
	}
	info, err := r.stream.Info(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		r.stream = nil
	}
	if err != nil {
		return Entry{}, err
	}
	if info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "" {
		return Entry{}, errors.New("the lease's stream has no leader")
	}
	if info.State.Msgs == 0 {
		return Entry{Revision: info.State.LastSeq}, nil
	}
	message, err := r.stream.GetLastMsgForSubject(ctx, r.config.Subjects[0])
	if err != nil {
		return Entry{}, err
	}
	return Entry{string(message.Data), message.Sequence}, nil
}

func (r *streamRegister) Write(ctx context.Context, holder string, after uint64) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	ack, err := r.js.Publish(ctx, r.config.Subjects[0], []byte(holder), jetstream.WithExpectLastSequence(after), jetstream.WithRetryAttempts(0))
	// A replicated stream gives the second code while another write is under way.
	if failure, ok := errors.AsType[*jetstream.APIError](err); ok &&
		(failure.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || failure.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant) {
		return 0, ErrMoved
	}
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}

func (r *streamRegister) Ping(ctx context.Context) error {
	if !r.js.Conn().IsConnected() {
		return nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	return r.js.Conn().FlushWithContext(ctx)
}
