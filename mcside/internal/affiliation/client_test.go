package affiliation

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

const (
	acceptedWithETag = "200 OK\nSIP-ETag: e1"
	active           = "active"
)

var (
	ownMembership = Membership{Service: alert.MCPTT, Target: "sip:psi@mc", Group: "sip:g@mc", User: "sip:u@lmr"}
	shownPresent  = &mcbody.Presence{Entity: "sip:g@mc", PublicationID: "made up", Tuples: []mcbody.Tuple{{ID: "sip:u@lmr", Affiliations: []mcbody.Affiliation{{}}}}}
	shownAbsent   = &mcbody.Presence{Entity: "sip:g@mc", Tuples: []mcbody.Tuple{{ID: "sip:other@lmr", Affiliations: []mcbody.Affiliation{{}}}}}
)

type clientFixture struct {
	*scriptedPeer
	client  *Client
	changes []string
}

func testClient(t *testing.T, script func(*sip.Request) string, test func(*testing.T, *clientFixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := &clientFixture{scriptedPeer: newScriptedPeer(t, script)}
		record := func(_ Membership, state State, detail string) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.changes = append(f.changes, strings.TrimSpace(string(state)+" "+detail))
		}
		f.client = StartClient(ClientConfig{Identity: ownURI, Refresh: 5 * time.Minute, StateChanged: record}, f.scriptedPeer, f.tasks)
		defer f.tasks.Stop()
		test(t, f)
	})
}

func (f *clientFixture) want(memberships ...Membership) { f.client.Affiliate(memberships, nil) }

// takeChanges returns the changes of state since the last call.
func (f *clientFixture) takeChanges() (changes []string) {
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	changes, f.changes = f.changes, nil
	return changes
}

func (f *clientFixture) notify(subscribe *sip.Request, sequence int, state string, presence *mcbody.Presence) int {
	head := fmt.Sprintf("NOTIFY sip:iwf@lmr SIP/2.0\nFrom: <sip:psi@mc>;tag=far\nTo: %s\nCall-ID: %s\nCSeq: %d NOTIFY\nSubscription-State: %s",
		subscribe.From().Value(), subscribe.CallID().Value(), sequence, state)
	status := make(chan int, 1)
	f.client.ReceiveNotify(parseText(f.t, head, "").(*sip.Request), presence, func(response sipmsg.Response) { status <- response.Status })
	return <-status
}

// confirmMembership takes a second to have ownMembership confirmed, and returns its SUBSCRIBE.
func (f *clientFixture) confirmMembership() *sip.Request {
	f.want(ownMembership)
	sent := f.sentDuring(time.Second)
	require.Equal(f.t, []string{"SUBSCRIBE", "PUBLISH"}, outline(sent))
	require.Equal(f.t, 200, f.notify(sent[0].Request, 1, active, shownPresent))
	require.Equal(f.t, []string{"pending", "published", "affiliated"}, f.takeChanges())
	return sent[0].Request
}

func manyMemberships(count int) []Membership {
	memberships := make([]Membership, count)
	for i := range memberships {
		memberships[i] = ownMembership
		memberships[i].User = alert.ID(fmt.Sprintf("sip:%d@lmr", i))
	}
	return memberships
}

// answerAfterRestart answers as a server that has restarted.
func answerAfterRestart(request *sip.Request) string {
	switch {
	case request.To().Params.Has("tag"):
		return "481 Gone"
	case sipmsg.HeaderValue(request, "SIP-If-Match") == "e1":
		return "412 Stale"
	}
	return "200 OK\nSIP-ETag: e2"
}

func answering(method sip.RequestMethod, answer string) func(*sip.Request) string {
	return func(request *sip.Request) string {
		if request.Method == method {
			return answer
		}
		return acceptedWithETag
	}
}

func TestAffiliationsAreRenewedAtTheIntervalOrHalfTheTimeGranted(t *testing.T) {
	testClient(t, answering(sip.SUBSCRIBE, "200 OK\nExpires: 400"), func(t *testing.T, f *clientFixture) {
		subscribe := f.confirmMembership()
		sent := f.sentDuring(610 * time.Second)
		assert.Equal(t, []int{200, 400, 600}, secondsOf(sip.SUBSCRIBE, sent))
		assert.Equal(t, []int{300, 600}, secondsOf(sip.PUBLISH, sent))
		assert.Equal(t, []string{"SUBSCRIBE again", "PUBLISH if e1"}, outline(sent[:2]))
		assert.Equal(t, []uint32{2, 3}, []uint32{sent[0].CSeq().SeqNo, sent[2].CSeq().SeqNo})
		assert.Empty(t, f.takeChanges())

		f.notify(subscribe, 2, "active;expires=20", nil)
		assert.Equal(t, []int{621}, secondsOf(sip.SUBSCRIBE, f.sentDuring(time.Minute)))
	})
}

func TestARestartedServerIsToldEverythingAgain(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		old := f.confirmMembership()
		f.answer(answerAfterRestart)
		f.client.RenewAll()
		assert.Equal(t, []string{"SUBSCRIBE again", "SUBSCRIBE", "PUBLISH if e1", "PUBLISH"}, outline(f.sentDuring(time.Second)))
		assert.Equal(t, []string{"pending the server has lost the subscription", "published"}, f.takeChanges())
		assert.Equal(t, 481, f.notify(old, 2, active, shownPresent))
	})
}

func TestFrequentCallsOfRenewAllAreThrottled(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		f.confirmMembership()
		for range 1300 {
			f.client.RenewAll()
			time.Sleep(100 * time.Millisecond)
		}
		seconds := secondsOf(sip.PUBLISH, f.sentDuring(2*time.Minute))
		assert.Equal(t, []int{1, 2, 4, 8, 16, 32, 64, 124, 184}, seconds, "the last call too is acted on")
	})
}

func TestAStaleETagStartsAfresh(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		f.confirmMembership()
		f.answer(answering(sip.PUBLISH, "412 Stale"))
		assert.Equal(t, []string{"SUBSCRIBE again", "PUBLISH if e1", "SUBSCRIBE again", "PUBLISH"}, outline(f.sentDuring(6*time.Minute)))
		assert.Equal(t, []string{"pending the server has lost the publication", "refused 412 Stale"}, f.takeChanges())
	})
}

func TestMinExpiresIsObeyed(t *testing.T) {
	testClient(t, func(request *sip.Request) string {
		if sipmsg.HeaderValue(request, "Expires") != "120" {
			return "423 Brief\nMin-Expires: 120"
		}
		return acceptedWithETag
	}, func(t *testing.T, f *clientFixture) {
		f.want(ownMembership)
		assert.Equal(t, []string{"SUBSCRIBE", "SUBSCRIBE for 120", "PUBLISH", "PUBLISH for 120"}, outline(f.sentDuring(time.Second)))
		assert.Equal(t, []string{"SUBSCRIBE again for 120", "PUBLISH if e1 for 120"}, outline(f.sentDuring(time.Minute)))
	})
}

func TestNoAnswerOfAServerCausesATightLoop(t *testing.T) {
	for _, answer := range []string{
		"", "200 OK\nExpires: 0", "412 Stale", "423 Brief", "423 Brief\nMin-Expires: 4294967295", "481 Gone", "500 Oops", "503 Busy", "302 Moved",
	} {
		testClient(t, always(answer), func(t *testing.T, f *clientFixture) {
			f.want(ownMembership)
			assert.Less(t, len(f.sentDuring(10*time.Minute)), 40, answer)
			assert.NotEmpty(t, secondsOf(sip.PUBLISH, f.sentDuring(6*time.Minute)), "%q: it never gives up", answer)
		})
	}
}

func TestATemporaryFailureObeysRetryAfter(t *testing.T) {
	testClient(t, answering(sip.PUBLISH, "500 Oops\nRetry-After: 7"), func(t *testing.T, f *clientFixture) {
		f.want(ownMembership)
		assert.Equal(t, []int{0, 7, 14}, secondsOf(sip.PUBLISH, f.sentDuring(15*time.Second)))
		assert.Equal(t, []string{"pending", "pending 500 Oops"}, f.takeChanges())
	})
}

func TestARefusalIsReportedAndTriedAgainSlowly(t *testing.T) {
	testClient(t, always("403 Forbidden\nWarning: 399 mc \"116 not a member\""), func(t *testing.T, f *clientFixture) {
		f.want(ownMembership)
		assert.Equal(t, []int{0, 300}, secondsOf(sip.PUBLISH, f.sentDuring(9*time.Minute)))
		assert.Equal(t, []string{"pending", "refused 403 Forbidden: 116 not a member"}, f.takeChanges())
		f.answer(always(acceptedWithETag))
		f.sentDuring(2 * time.Minute)
		assert.Equal(t, []string{"published"}, f.takeChanges())
	})
}

func TestAServerThatTakesNoSubscriptionStillGetsThePublication(t *testing.T) {
	for answer, want := range map[string]string{"489 Bad Event": "published the SUBSCRIBE was refused: 489 Bad Event", "": "published"} {
		testClient(t, answering(sip.SUBSCRIBE, answer), func(t *testing.T, f *clientFixture) {
			f.want(ownMembership)
			assert.Equal(t, []string{"SUBSCRIBE", "PUBLISH"}, outline(f.sentDuring(5 * time.Second)[:2]))
			assert.Equal(t, []string{"pending", want}, f.takeChanges())
		})
	}
}

func TestANotifyMayOvertakeEitherAnswer(t *testing.T) {
	testClient(t, nil, func(t *testing.T, f *clientFixture) {
		var subscribe *sip.Request
		f.answer(func(request *sip.Request) string {
			if request.Method == sip.SUBSCRIBE {
				subscribe = request
				assert.Equal(t, 200, f.notify(subscribe, 1, active, shownAbsent))
			} else {
				assert.Equal(t, 200, f.notify(subscribe, 2, active, shownPresent))
			}
			return acceptedWithETag
		})
		f.want(ownMembership)
		assert.Len(t, f.sentDuring(time.Minute), 2)
		assert.Equal(t, []string{"pending", "affiliated"}, f.takeChanges())
		assert.Equal(t, 500, f.notify(subscribe, 1, active, shownAbsent), "an older NOTIFY changes nothing")
		assert.Empty(t, f.takeChanges())
	})
}

func TestALateFirstNotifyIsNotTakenForADrop(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		f.want(ownMembership)
		subscribe := f.sentDuring(time.Second)[0].Request
		f.notify(subscribe, 1, active, shownAbsent)
		assert.Empty(t, f.sentDuring(time.Second))
		f.notify(subscribe, 2, active, shownPresent)
		assert.Empty(t, f.sentDuring(time.Minute))
		assert.Equal(t, []string{"pending", "published", "affiliated"}, f.takeChanges())
	})
}

func TestADroppedAffiliationIsRestoredWithBackOff(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		subscribe := f.confirmMembership()
		f.answer(func(*sip.Request) string {
			time.AfterFunc(time.Millisecond, func() {
				f.notify(subscribe, 2, active, shownPresent)
				f.notify(subscribe, 2, active, shownAbsent)
			})
			return acceptedWithETag
		})
		f.notify(subscribe, 2, active, shownAbsent)
		assert.Equal(t, []int{1, 2, 4, 8, 16, 32, 64, 124}, secondsOf(sip.PUBLISH, f.sentDuring(3*time.Minute)))
		assert.Equal(t, []string{"pending the server has dropped the affiliation", "published"}, f.takeChanges()[:2])
	})
}

func TestWhatANotifyShows(t *testing.T) {
	perUser := func(group alert.ID, status mcbody.AffiliationStatus) *mcbody.Presence {
		return &mcbody.Presence{Entity: "sip:u@lmr", Tuples: []mcbody.Tuple{{Affiliations: []mcbody.Affiliation{{Group: group, Status: status}}}}}
	}
	for presence, want := range map[*mcbody.Presence]mcbody.AffiliationStatus{
		nil: "", {Entity: "sip:else@mc"}: "", {Entity: "sip:g@mc"}: mcbody.Deaffiliating,
		perUser("sip:g@mc", mcbody.Affiliated):    mcbody.Affiliated,
		perUser("sip:g@mc", mcbody.Affiliating):   mcbody.Affiliating,
		perUser("sip:else@mc", mcbody.Affiliated): mcbody.Deaffiliating,
	} {
		assert.Equal(t, want, ownMembership.statusIn(presence), "%+v", presence)
	}
}

func TestAnEndedSubscriptionIsTakenOutAgain(t *testing.T) {
	for state, second := range map[string]int{"terminated": 1, "Terminated ;reason=probation; retry-after=40": 41, "terminated;reason=rejected": 301} {
		testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
			subscribe := f.confirmMembership()
			assert.Equal(t, 200, f.notify(subscribe, 2, state, nil))
			assert.Equal(t, 481, f.notify(subscribe, 3, active, shownPresent))
			sent := f.sentDuring(301 * time.Second)
			assert.Equal(t, second, secondsOf(sip.SUBSCRIBE, sent)[0], state)
			assert.Equal(t, 1, secondsOf(sip.PUBLISH, sent)[0], state)
			assert.Contains(t, outline(sent), "SUBSCRIBE")
			assert.Equal(t, "pending the server has ended the subscription: "+state, f.takeChanges()[0])
		})
	}
}

func TestWithdrawalOutlastsSilenceAndAStaleETag(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		f.confirmMembership()
		f.answer(always(""))
		f.want()
		assert.Equal(t, []string{"SUBSCRIBE again for 0", "PUBLISH if e1 for 0"}, outline(f.sentDuring(4*time.Second)))
		assert.Empty(t, f.takeChanges())
		f.answer(answerAfterRestart)
		assert.Equal(t, []string{"PUBLISH if e1 for 0", "PUBLISH for 0"}, outline(f.sentDuring(time.Hour)))
		assert.Equal(t, []string{"withdrawn"}, f.takeChanges())
		assert.Empty(t, f.client.entries)
		assert.Empty(t, f.client.byCallID)
	})
}

func TestAMembershipWantedAgainDuringItsWithdrawalIsRestored(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		f.confirmMembership()
		f.answer(func(request *sip.Request) string {
			if request.Method == sip.PUBLISH {
				f.want(ownMembership)
			}
			return acceptedWithETag
		})
		f.want()
		assert.Equal(t, []string{"SUBSCRIBE again for 0", "PUBLISH if e1 for 0", "SUBSCRIBE", "PUBLISH"}, outline(f.sentDuring(time.Minute)))
		assert.Equal(t, []string{"pending", "published"}, f.takeChanges())
	})
}

func TestWithdrawingAtAnOldTargetDoesNotUndoTheNewOne(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		moved := ownMembership
		moved.Target = "sip:old@mc"
		f.client.Affiliate([]Membership{ownMembership}, []Membership{moved, ownMembership})
		assert.Equal(t, []string{"SUBSCRIBE", "PUBLISH", "PUBLISH for 0", "PUBLISH if e1"}, outline(f.sentDuring(time.Minute)))
	})
}

func TestAnUnusableMembershipIsRefusedWithoutARequest(t *testing.T) {
	testClient(t, nil, func(t *testing.T, f *clientFixture) {
		f.want(Membership{Service: "fax"}, Membership{Service: alert.MCPTT}, Membership{alert.MCPTT, "sip:a\r\nB: 1", "sip:g@mc", "sip:u@lmr"})
		assert.Empty(t, f.sentDuring(time.Hour))
		takeChanges := f.takeChanges()
		require.Len(t, takeChanges, 3)
		assert.Contains(t, takeChanges[2], "refused target: ")
	})
}

func TestAffiliationIsPaced(t *testing.T) {
	testClient(t, always(acceptedWithETag), func(t *testing.T, f *clientFixture) {
		idle := runtime.NumGoroutine()
		f.want(manyMemberships(20_000)...)
		assert.InDelta(t, 500, len(f.sentDuring(5*time.Second)), 1)
		assert.Less(t, runtime.NumGoroutine(), idle+100)
		assert.Equal(t, 500*time.Second, f.client.renewalInterval(), "renewals leave room for what is urgent")

		f.answer(always(""))
		assert.Len(t, f.sentDuring(2*time.Second), maxInFlight)
		f.sentDuring(10 * time.Second)
		assert.Len(t, f.sentDuring(time.Minute), 12, "one at a time, with a pause after each time-out")

		f.answer(always(acceptedWithETag))
		f.sentDuring(5 * time.Second)
		assert.InDelta(t, 100, len(f.sentDuring(time.Second)), 1)

		f.tasks.Stop()
		assert.Empty(t, f.sentDuring(time.Hour), "closing withdraws nothing")
	})
}
