package gateway

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/store"
	"github.com/lmr-iwf/iwf/mapping"
)

const (
	patience = time.Minute

	oldIdentity alert.ID = "sip:old@lmr.example.org"
	newIdentity alert.ID = "sip:new@lmr.example.org"

	radioAlert     = `{"type":"alert","unit":"1001","talkgroup":"101"}`
	groupEmergency = `{"type":"group_state","talkgroup":"101","emergency":true}`
	logOrphans     = "another mc.identity has open alerts on this gateway's LMR systems"
)

// sharedNATS is an external server, and the log of all the gateways that use it.
type sharedNATS struct {
	t       *testing.T
	address string
	js      jetstream.JetStream

	mu  sync.Mutex
	log strings.Builder
}

// startSharedNATS has three users: "full", "unlisted", who may not list streams, and
// "stalled", who gets no answer when reading the old identity's journal.
func startSharedNATS(t *testing.T) *sharedNATS {
	t.Parallel()
	const oldJournal = "IWF_JOURNAL_sip-old-lmr-example-org_2d6de0ceada14214"
	options := &natsserver.Options{NoSigs: true}
	require.NoError(t, options.ProcessConfigString(fmt.Sprintf(`
		listen: "127.0.0.1:-1"
		jetstream {store_dir: %q}
		authorization {users: [
			{user: full, password: secret}
			{user: unlisted, password: secret, permissions: {publish: {deny: ["$JS.API.STREAM.NAMES"]}}}
			{user: stalled, password: secret, permissions: {publish: {deny: ["$JS.API.STREAM.INFO.%s"]}}}
		]}`, t.TempDir(), oldJournal)))
	server, err := natsserver.NewServer(options)
	require.NoError(t, err)
	server.Start()
	t.Cleanup(func() { server.Shutdown(); server.WaitForShutdown() })
	require.True(t, server.ReadyForConnections(patience))
	conn, err := nats.Connect(server.ClientURL(), nats.UserInfo("full", "secret"))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	return &sharedNATS{t: t, address: server.Addr().String(), js: js}
}

func (s *sharedNATS) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

func (s *sharedNATS) logged(text string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Contains(s.log.String(), text)
}

// start runs a gateway that serves one LMR system, and controls the group on its talkgroup 101.
func (s *sharedNATS) start(user string, identity alert.ID, system string, options ...Option) (*Gateway, error) {
	settings, err := config.Load("../../config.example.yaml")
	require.NoError(s.t, err)
	const anyPort = "127.0.0.1:0"
	settings.DataDir, settings.HTTP.Listen, settings.MC.Listen = s.t.TempDir(), anyPort, anyPort
	settings.MC.Identity, settings.MC.Servers, settings.Offnet.Interface = identity, nil, ""
	settings.NATS.URLs = []string{"nats://" + user + ":secret@" + s.address}
	settings.Table, err = mapping.New(mapping.Config{
		Systems: []mapping.SystemRow{{Name: system, Type: "p25", UserTemplate: "sip:{unit}@lmr.example.org"}},
		Groups:  []mapping.GroupRow{{System: system, Talkgroup: "101", MCID: "sip:tac@lmr.example.org", Home: "lmr"}},
	})
	require.NoError(s.t, err)
	return Start(s.t.Context(), settings, zerolog.New(s), options...)
}

func (s *sharedNATS) requireStart(user string, identity alert.ID, system string) *Gateway {
	s.t.Helper()
	g, err := s.start(user, identity, system)
	require.NoError(s.t, err)
	s.t.Cleanup(g.Close)
	return g
}

// leaveOpen has a gateway under the old identity accept messages from "county", and stop.
func (s *sharedNATS) leaveOpen(messages ...string) {
	old := s.requireStart("full", oldIdentity, "county")
	for _, message := range messages {
		reply, err := s.js.Conn().Request("lmr.county.up", []byte(message), patience)
		require.NoError(s.t, err)
		require.Contains(s.t, string(reply.Data), "accepted")
	}
	old.Close()
}

func (s *sharedNATS) streams() map[string]uint64 {
	lastSequences := map[string]uint64{}
	list := s.js.ListStreams(s.t.Context())
	for info := range list.Info() {
		lastSequences[info.Config.Name] = info.State.LastSeq
	}
	require.NoError(s.t, list.Err())
	return lastSequences
}

func TestANewIdentityIsRefusedUntilTheOldJournalIsDeleted(t *testing.T) {
	s := startSharedNATS(t)
	s.leaveOpen(radioAlert, groupEmergency)
	before := s.streams()
	var found store.OrphansError
	for range 2 {
		_, err := s.start("full", newIdentity, "county")
		require.ErrorAs(t, err, &found)
		assert.ErrorContains(t, err, "holds 1 open alert(s) and 1 group emergency state(s)")
	}
	assert.Subset(t, s.streams(), before, "the old identity's streams are only read")

	require.NoError(t, s.js.DeleteStream(t.Context(), found.Journal.Stream()))
	s.requireStart("full", newIdentity, "county")
}

func TestAnotherSystemsAlertsAreNoOrphans(t *testing.T) {
	s := startSharedNATS(t)
	s.leaveOpen(radioAlert, groupEmergency)
	s.requireStart("full", newIdentity, "city")
	assert.False(t, s.logged(logOrphans))
}

func TestAJournalInUseStartsAndLogsTheOrphans(t *testing.T) {
	s := startSharedNATS(t)
	s.requireStart("full", newIdentity, "county").Close()
	s.leaveOpen(groupEmergency)
	s.requireStart("full", newIdentity, "county")
	require.Eventually(t, func() bool { return s.logged(logOrphans) }, patience, time.Millisecond)
}

func TestASearchThatGetsNoAnswerHoldsUpNeitherStartNorStop(t *testing.T) {
	for _, user := range []string{"unlisted", "stalled"} {
		t.Run(user, func(t *testing.T) {
			s := startSharedNATS(t)
			s.leaveOpen(radioAlert)
			began := time.Now()
			s.requireStart(user, newIdentity, "county").Close()
			s.requireStart(user, newIdentity, "county").Close()
			assert.Less(t, time.Since(began), 9*time.Second, "one unanswered request takes 10 s")
			assert.True(t, s.logged("Permissions Violation"))
		})
	}
}
