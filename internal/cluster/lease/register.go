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

// errMoved means that the lease was not at the revision that a write expected.
var errMoved = errors.New("the lease has changed")

// entry is the state of a lease. An empty holder means that it is free.
type entry struct {
	holder   string
	revision uint64
}

// register holds one entry, and changes it only by compare-and-swap.
type register interface {
	read(ctx context.Context) (entry, error)
	// write returns the new revision.
	write(ctx context.Context, holder string, after uint64) (uint64, error)
	// ping fails unless a server answers, whether or not it can store anything.
	ping(ctx context.Context) error
}

// streamRegister is a stream of one message. It is not a key-value bucket, because a
// bucket may answer a read from a replica that is out of date.
type streamRegister struct {
	js     jetstream.JetStream
	config jetstream.StreamConfig
	stream jetstream.Stream
}

func newStreamRegister(conn *nats.Conn, name string, replicas int) (*streamRegister, error) {
	js, err := jetstream.New(conn)
	token := fmt.Sprintf("%.8x", sha256.Sum256([]byte(name)))
	return &streamRegister{js: js, config: jetstream.StreamConfig{
		Name: streamPrefix + token, Description: "Which node of " + name + " is active",
		Subjects: []string{"iwf.lease." + token}, MaxMsgs: 1, Replicas: replicas,
	}}, err
}

func (r *streamRegister) read(ctx context.Context) (entry, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	if r.stream == nil {
		stream, err := r.js.CreateOrUpdateStream(ctx, r.config)
		if err != nil {
			return entry{}, err
		}
		r.stream = stream
	}
	info, err := r.stream.Info(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		r.stream = nil
	}
	if err != nil {
		return entry{}, err
	}
	if info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "" {
		return entry{}, errors.New("the lease's stream has no leader")
	}
	if info.State.Msgs == 0 {
		return entry{revision: info.State.LastSeq}, nil
	}
	message, err := r.stream.GetLastMsgForSubject(ctx, r.config.Subjects[0])
	if err != nil {
		return entry{}, err
	}
	return entry{string(message.Data), message.Sequence}, nil
}

func (r *streamRegister) write(ctx context.Context, holder string, after uint64) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	ack, err := r.js.Publish(ctx, r.config.Subjects[0], []byte(holder), jetstream.WithExpectLastSequence(after), jetstream.WithRetryAttempts(0))
	// A replicated stream gives the second code while another write is under way.
	if failure, ok := errors.AsType[*jetstream.APIError](err); ok &&
		(failure.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || failure.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant) {
		return 0, errMoved
	}
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}

func (r *streamRegister) ping(ctx context.Context) error {
	if !r.js.Conn().IsConnected() {
		return nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	return r.js.Conn().FlushWithContext(ctx)
}
