package operator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/engine/enginetest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// memoryHistory has the methods of a History that these tests reach.
type memoryHistory struct {
	History
	events enginetest.List[api.Event]
}

func (h *memoryHistory) Add(event *api.Event)     { h.events.Add(*event) }
func (h *memoryHistory) Sync(context.Context)     {}
func (h *memoryHistory) Health() (api.Store, int) { return api.Store{Healthy: true}, 0 }

func (h *memoryHistory) EventsOf(_ context.Context, id string) ([]api.Event, error) {
	return slices.DeleteFunc(h.events.All(), func(event api.Event) bool { return event.AlertID != id }), nil
}

const cannotCancel = "These radios cannot be told."

type adapterWithoutCancel struct{ lmradapter.Adapter }

func (adapterWithoutCancel) Declare() lmradapter.Declaration {
	return lmradapter.Declaration{CannotCancel: cannotCancel}
}

// directTransport joins a standby's Service to the active node's Responder.
type directTransport struct {
	cluster.Transport
	receive  cluster.Receiver
	maxBytes int
}

func (d *directTransport) Subscribe(_ string, receive cluster.Receiver) (func() error, error) {
	d.receive = receive
	return func() error { return nil }, nil
}

func (d *directTransport) Request(ctx context.Context, _ string, request []byte) ([]byte, error) {
	responses := make(chan []byte, 1)
	d.receive(request, func(response []byte) error {
		if d.maxBytes > 0 && len(response) > d.maxBytes {
			return cluster.ErrTooLarge
		}
		responses <- response
		return nil
	})
	select {
	case response := <-responses:
		return response, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// rig is the operator's side of two nodes, on a real engine.
type rig struct {
	active, standby *Service
	engine          *engine.Engine
	sides           enginetest.Sides
	transport       directTransport
}

func withRig(t *testing.T, mcServer func(*core.Request) core.Outcome, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{}
		r.sides.Respond = func(_ context.Context, request *core.Request) core.Outcome {
			if request.Party.Side == alert.MC {
				return mcServer(request)
			}
			return core.Outcome{}
		}
		recorder := StartRecorder(RecorderConfig{
			History: &memoryHistory{}, Metrics: metrics.New(nil), Table: enginetest.Table, Adapters: sides.Adapters{enginetest.System: adapterWithoutCancel{}},
		})
		defer recorder.Close()
		r.engine = engine.New(engine.Config{
			Settings: enginetest.Settings(), Table: enginetest.Table, Store: &enginetest.Store{Journal: &enginetest.Journal{}},
			Lease: enginetest.HeldLease{}, Recorder: recorder,
		})
		require.NoError(t, r.engine.Restore(t.Context()))
		go func() { assert.NoError(t, r.engine.Run(t.Context(), &r.sides, nil)) }()
		responder := &Responder{Node: "a", Engine: r.engine, Recorder: recorder, CountAffiliations: func(mcside.MembershipState) int { return 0 }}
		_, err := responder.ServeStandbys(&r.transport, "gateway")
		require.NoError(t, err)
		standingBy := &Responder{Engine: engine.New(engine.Config{}), ActiveNode: func() string { return "a" }}
		r.active = &Service{Node: "a", Recorder: recorder, Local: func() *Responder { return responder }}
		r.standby = &Service{Node: "b", Recorder: recorder, Transport: &r.transport, Local: func() *Responder { return standingBy }}
		test(t, r)
	})
}

func accepting(*core.Request) core.Outcome { return core.Outcome{} }

func refusing(*core.Request) core.Outcome {
	return core.Outcome{Failure: alert.Refuse(alert.Refused, "403 Forbidden")}
}

// ask returns the ID in the core's answer, once the work that follows has been done.
func (r *rig) ask(event func(core.Replier) core.Event) string {
	answers := make(chan core.Answer, 1)
	r.engine.Ask(core.Party{}, core.KindAlert, func(answer core.Answer) { answers <- answer }, event)
	answer := <-answers
	synctest.Wait()
	return answer.AlertID
}

func (r *rig) press(unit int, talkgroup string) string {
	return r.ask(func(to core.Replier) core.Event {
		return core.RadioAlert{System: enginetest.System, Unit: fmt.Sprint(unit), Talkgroup: talkgroup, Reply: to}
	})
}

func TestEveryStateOfTheCoreHasAView(t *testing.T) {
	for progress := core.ProgressOrigin; progress <= core.ProgressAbandoned; progress++ {
		assert.NotEmpty(t, legStates[progress], progress)
	}
	for kind := core.TroubleRetrying; kind <= core.TroubleReachedNobody; kind++ {
		assert.NotEmpty(t, troubleViews[kind].kind, kind)
		assert.NotEmpty(t, raisedAdvice[kind], kind)
	}
}

func TestAnEmptyStatusHasEmptyListsAndNoNulls(t *testing.T) {
	withRig(t, accepting, func(t *testing.T, r *rig) {
		status, err := r.active.Status(t.Context())
		require.NoError(t, err)
		written, err := json.Marshal(status)
		require.NoError(t, err)
		assert.NotContains(t, string(written), "null")
	})
}

func TestAStandbyShowsTheActiveNodesTroubleWithAdvice(t *testing.T) {
	withRig(t, refusing, func(t *testing.T, r *rig) {
		refused := r.press(1001, enginetest.Talkgroup)
		r.press(1002, "777")
		status, err := r.standby.Status(t.Context())
		require.NoError(t, err)
		assert.Equal(t, []string{"b", "standby", "a"}, []string{status.Node, string(status.Role), status.ActiveNode})
		assert.Equal(t, api.Counts{Open: 1, InTrouble: 1, TurnedAway: 1}, status.Counts)

		require.Len(t, status.InTrouble, 1)
		a := status.InTrouble[0]
		assert.Equal(t, refused, a.ID)
		assert.Equal(t, api.Subject{
			MCID: "sip:1001@lmr", System: "county", Unit: "1001", Service: alert.MCPTT, Group: enginetest.Group, GroupName: "Fire", Talkgroup: "101",
		}, a.Subject)
		assert.Equal(t, []api.Trouble{{Kind: api.TroubleRefused, Link: "mc", Detail: "403 Forbidden", Advice: raisedAdvice[core.TroubleRefused]}}, a.Trouble)

		require.Len(t, status.TurnedAway, 1)
		assert.Equal(t, "777", status.TurnedAway[0].Talkgroup)
		assert.Contains(t, status.TurnedAway[0].Advice, "Map the group")
	})
}

func TestPagesAndSearchesListEachAlertOnce(t *testing.T) {
	withRig(t, accepting, func(t *testing.T, r *rig) {
		var newestFirst []string
		for unit := range batchSize + 10 {
			newestFirst = slices.Insert(newestFirst, 0, r.press(1000+unit, enginetest.Talkgroup))
		}
		for _, filter := range []api.Filter{{}, {Search: "fire"}} {
			var listed []string
			query := api.Query{State: api.SelectOpen, Limit: 65, Filter: filter}
			for pages := 1; ; pages++ {
				page, err := r.standby.Alerts(t.Context(), query)
				require.NoError(t, err)
				for _, a := range page.Alerts {
					listed = append(listed, a.ID)
				}
				query.Cursor = page.Next
				if page.Next == "" {
					assert.Equal(t, 4, pages)
					break
				}
			}
			assert.Equal(t, newestFirst, listed)
		}

		cancelled, err := r.standby.CancelAll(t.Context(), api.BulkCancel{Action: api.Action{By: "Sam"}, All: true, Filter: api.Filter{}})
		require.NoError(t, err)
		assert.Zero(t, cancelled, "alerts raised at the moment of the request are spared")
		time.Sleep(time.Second)
		cancelled, err = r.standby.CancelAll(t.Context(), api.BulkCancel{Action: api.Action{By: "Sam"}, All: true})
		require.NoError(t, err)
		assert.Equal(t, api.BulkCancelled{Cancelled: len(newestFirst)}, cancelled)
	})
}

func TestACancelThatAnAdapterCannotSignalSaysSo(t *testing.T) {
	withRig(t, accepting, func(t *testing.T, r *rig) {
		id := r.ask(func(to core.Replier) core.Event {
			return core.UserAlert{Side: alert.MC, Service: alert.MCPTT, Group: enginetest.Group, User: "sip:medic@mc", Reply: to}
		})
		_, err := r.active.Cancel(t.Context(), id, api.Cancel{By: "Sam"})
		require.NoError(t, err)
		time.Sleep(time.Minute)
		detail, err := r.active.Alert(t.Context(), id)
		require.NoError(t, err)
		assert.Equal(t, api.Closed, detail.State)
		notes := map[string]string{}
		for _, leg := range detail.Legs {
			notes[leg.Link] = leg.Note
		}
		assert.Equal(t, map[string]string{"mc": "", "lmr/county": cannotCancel}, notes)
		assert.True(t, slices.ContainsFunc(detail.Events, func(e api.Event) bool { return e.Kind == "delivered" && e.Note == cannotCancel }))

		again, err := r.active.Cancel(t.Context(), id, api.Cancel{By: "Sam"})
		require.NoError(t, err)
		assert.True(t, again.Already)
	})
}

func TestAStandbySaysWhyItHasNoAnswer(t *testing.T) {
	withRig(t, accepting, func(t *testing.T, r *rig) {
		r.transport.maxBytes = 200
		_, err := r.standby.Status(t.Context())
		require.ErrorContains(t, err, "too large to relay")

		r.transport.receive = func([]byte, func([]byte) error) {}
		_, err = r.standby.Status(t.Context())
		failure, _ := errors.AsType[*api.Error](err)
		require.NotNil(t, failure)
		assert.Equal(t, http.StatusServiceUnavailable, failure.Status)
		assert.Equal(t, "a", failure.ActiveNode)
	})
}

func TestALoneGatewayThatStopsSaysSoAtOnce(t *testing.T) {
	s := &Service{Transport: cluster.Lone{}, Local: func() *Responder { return nil }}
	_, err := s.Status(t.Context())
	assert.EqualError(t, err, "the gateway is stopping")
}
