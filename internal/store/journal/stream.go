package journal

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	streamPrefix  = "IWF_JOURNAL_"
	subjectPrefix = "iwf.journal."
	// requestTimeout bounds each request, whatever the caller's context allows.
	requestTimeout = 10 * time.Second
	// replicaTimeout is how long a silent replica is waited for before the leader is asked.
	replicaTimeout = time.Second
	// One bulk read stays far below what the client and the server will queue.
	bulkMessages = 8192
	bulkBytes    = 4 << 20
	// headerRoom is what a message's NATS headers may take of the server's max_payload.
	headerRoom = 128
)

// stream is the journal's JetStream stream, seen as numbered byte strings.
type stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	handle jetstream.Stream
	config jetstream.StreamConfig
	// foreign is set for another gateway's stream, which is never created.
	foreign bool
}

func newStream(conn *nats.Conn, options Options) (*stream, error) {
	js, err := jetstream.New(conn)
	token := safeToken(options.Name)
	return &stream{conn: conn, js: js, config: jetstream.StreamConfig{
		Name:        streamPrefix + token,
		Subjects:    []string{subjectPrefix + token},
		Storage:     jetstream.FileStorage,
		Replicas:    max(options.Replicas, 1),
		AllowDirect: true,
		// Message IDs are not used. The least window spares the server a scan at start-up.
		Duplicates: 100 * time.Millisecond,
	}}, err
}

var unsafeInToken = regexp.MustCompile(`[^A-Za-z0-9]+`)

// safeToken makes any name fit for a subject and a folder. The hash keeps apart
// names that differ only in punctuation or case.
func safeToken(name string) string {
	hash := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%.32s_%x", unsafeInToken.ReplaceAllString(name, "-"), hash[:8])
}

// state asks the stream's leader what it holds, and creates our own stream if there is none.
func (s *stream) state(ctx context.Context) (jetstream.StreamState, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	handle, err := s.js.Stream(ctx, s.config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) && !s.foreign {
		handle, err = s.js.CreateStream(ctx, s.config)
	}
	if err != nil {
		return jetstream.StreamState{}, err
	}
	s.handle = handle
	return handle.CachedInfo().State, nil
}

// matchReplicas gives the stream the configured number of replicas, if that has changed since it was created.
func (s *stream) matchReplicas(ctx context.Context) error {
	config := s.handle.CachedInfo().Config
	if config.Replicas == s.config.Replicas {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	config.Replicas = s.config.Replicas
	if _, err := s.js.UpdateStream(ctx, config); err != nil {
		return fmt.Errorf("change to %d replicas: %w", config.Replicas, err)
	}
	return nil
}

// room is how many bytes of records fit in one message.
func (s *stream) room() int { return int(s.conn.MaxPayload()) - headerRoom - frameOverhead }

// publish stores data, but only directly after the message with the given sequence.
func (s *stream) publish(ctx context.Context, after uint64, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	_, err := s.js.Publish(ctx, s.config.Subjects[0], data, jetstream.WithExpectLastSequence(after), jetstream.WithRetryAttempts(0))
	return err
}

// isSequenceMismatch reports whether a publish failed because the stream is not as the writer left it.
func isSequenceMismatch(err error) bool {
	return errors.Is(err, jetstream.ErrNoStreamResponse) ||
		hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence) ||
		hasCode(err, jetstream.JSErrCodeStreamWrongLastSequenceConstant)
}

// isStarting reports whether err is what a cluster gives until it has elected its leaders.
func isStarting(err error) bool {
	const temporarilyUnavailable = 10008
	return hasCode(err, temporarilyUnavailable) || errors.Is(err, context.DeadlineExceeded)
}

// isOutOfService reports whether err means that JetStream has stopped, or has no room.
func isOutOfService(err error) bool {
	const accountFull, serverFull = 10002, 10023
	return hasCode(err, accountFull) || hasCode(err, serverFull) ||
		hasCode(err, jetstream.JSErrCodeJetStreamNotEnabled) || hasCode(err, jetstream.JSErrCodeJetStreamNotEnabledForAccount)
}

func hasCode(err error, code jetstream.ErrorCode) bool {
	apiErr, ok := errors.AsType[*jetstream.APIError](err)
	return ok && apiErr.ErrorCode == code
}

// visitor takes one message. Its data is nil if the stream does not have it.
type visitor func(sequence uint64, data []byte) error

// read visits every sequence from first to last, in order, or fails. It reads in
// bulk from any replica. A replica may lag, so a message counts as missing only if the leader says so.
func (s *stream) read(ctx context.Context, first, last uint64, visit visitor) error {
	for next := first; next <= last; {
		found := s.readBulk(ctx, next, min(last-next+1, bulkMessages))
		for end := next + uint64(max(len(found), 1)); next < end && next <= last; next++ {
			data, ok := found[next]
			if !ok {
				var err error
				data, err = s.readFromLeader(ctx, next)
				if err != nil {
					return fmt.Errorf("read message %d: %w", next, err)
				}
			}
			if err := visit(next, data); err != nil {
				return err
			}
		}
	}
	return nil
}

// readBulk returns what one batched direct get (NATS 2.11) yields. It needs no
// consumer, which a cluster could place on a node that has just died. It has no
// error, because the leader is asked for whatever it leaves out.
func (s *stream) readBulk(ctx context.Context, first, count uint64) map[uint64][]byte {
	replies := make(chan *nats.Msg, count+1) // A status ends the batch.
	inbox, err := s.conn.ChanSubscribe(s.conn.NewInbox(), replies)
	if err != nil {
		return nil
	}
	defer func() { _ = inbox.Unsubscribe() }()
	request := fmt.Appendf(nil, `{"seq":%d,"batch":%d,"max_bytes":%d}`, first, count, bulkBytes)
	if err := s.conn.PublishRequest("$JS.API.DIRECT.GET."+s.config.Name, inbox.Subject, request); err != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, replicaTimeout)
	defer cancel()
	found := make(map[uint64][]byte)
	for {
		var reply *nats.Msg
		select {
		case reply = <-replies:
		case <-ctx.Done():
			return found
		}
		sequence, err := strconv.ParseUint(reply.Header.Get(jetstream.SequenceHeader), 10, 64)
		if err != nil { // The status that ends the batch.
			return found
		}
		found[sequence] = reply.Data
		if reply.Header.Get("Nats-Num-Pending") == "" { // An older server sends one message and no status.
			return found
		}
	}
}

// readFromLeader returns nil for a missing message. The client's own GetMsg would ask any replica.
func (s *stream) readFromLeader(ctx context.Context, sequence uint64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	reply, err := s.conn.RequestWithContext(ctx, "$JS.API.STREAM.MSG.GET."+s.config.Name, fmt.Appendf(nil, `{"seq":%d}`, sequence))
	if err != nil {
		return nil, err
	}
	var response struct {
		Error   *jetstream.APIError
		Message struct{ Data []byte }
	}
	if err := json.Unmarshal(reply.Data, &response); err != nil {
		return nil, err
	}
	if response.Error != nil && response.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
		return nil, response.Error
	}
	return response.Message.Data, nil
}

// purge removes the messages before the given sequence.
func (s *stream) purge(ctx context.Context, before uint64) error {
	if before <= 1 { // To the server, 0 means everything.
		return nil
	}
	return s.handle.Purge(ctx, jetstream.WithPurgeSequence(before))
}
