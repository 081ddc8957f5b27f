package affiliation

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

func testNotifier(t *testing.T, script func(*sip.Request) string, test func(*testing.T, *scriptedPeer, *notifier)) {
	synctest.Test(t, func(t *testing.T) {
		peer := newScriptedPeer(t, script)
		n := newNotifier(peer, peer.tasks, zerolog.Nop())
		defer peer.tasks.Stop()
		test(t, peer, n)
	})
}

func subscribeAs(t *testing.T, n *notifier, name string) bool {
	request := parseText(t, "SUBSCRIBE sip:iwf@lmr SIP/2.0\nFrom: <sip:pf@mc>;tag=1\nTo: <sip:iwf@lmr>\nEvent: presence\nCall-ID: "+name, "")
	return n.subscribe(newSubscription(ownMembership.topic(), request.(*sip.Request), "near", false), nil, func() {})
}

func TestAnUnreachableSubscriberDelaysNobodyAndIsDroppedInTheEnd(t *testing.T) {
	testNotifier(t, func(request *sip.Request) string {
		return map[string]string{"well": "200 OK", "gone": "481 Gone"}[request.CallID().Value()]
	}, func(t *testing.T, peer *scriptedPeer, n *notifier) {
		for _, name := range []string{"silent", "gone", "well"} {
			subscribeAs(t, n, name)
		}
		require.Len(t, peer.sentDuring(time.Second), 3)
		n.changed(ownMembership.topic(), true)
		sent := peer.sentDuring(0)
		require.Len(t, sent, 1)
		assert.Equal(t, "well", sent[0].CallID().Value())

		sent = peer.sentDuring(time.Hour)
		assert.Equal(t, []int{3, 7, 12, 19, 30, 49}, secondsOf(sip.NOTIFY, sent))
		assert.Contains(t, string(sent[0].Body()), ":affiliation ", "a retry has the latest state")
		assert.Len(t, n.byDialog, 1)
	})
}

func TestChangesDuringANotifyMergeIntoTheNext(t *testing.T) {
	testNotifier(t, func(*sip.Request) string {
		time.Sleep(time.Second)
		return "200 OK"
	}, func(t *testing.T, peer *scriptedPeer, n *notifier) {
		subscribeAs(t, n, "slow")
		require.Len(t, peer.sentDuring(0), 1)
		for _, affiliated := range []bool{true, false, true} {
			n.changed(ownMembership.topic(), affiliated)
		}
		sent := peer.sentDuring(time.Minute)
		require.Equal(t, []int{1}, secondsOf(sip.NOTIFY, sent))
		assert.Contains(t, string(sent[0].Body()), ":affiliation ")

		n.changed(ownMembership.topic(), true)
		n.changed(topic{ownMembership.topic().serviceUser, "sip:else@lmr"}, true)
		assert.Empty(t, peer.sentDuring(time.Minute), "neither changes anything for this subscriber")
	})
}

func TestSubscriptionsAreBounded(t *testing.T) {
	testNotifier(t, always("200 OK"), func(t *testing.T, peer *scriptedPeer, n *notifier) {
		for i := range maxPerTopic + 2 {
			require.True(t, subscribeAs(t, n, fmt.Sprint(i)))
		}
		peer.sentDuring(0)
		assert.Len(t, n.byDialog, maxPerTopic)
		assert.NotContains(t, n.byDialog, sipmsg.DialogKey{CallID: "1", LocalTag: "near"})

		clear(n.byUser)
		for i := 0; len(n.byDialog) < maxSubscriptions; i++ {
			n.byDialog[sipmsg.DialogKey{CallID: fmt.Sprint(i)}] = nil
		}
		assert.False(t, subscribeAs(t, n, "one more"))
	})
}

func TestPublicationsAreBounded(t *testing.T) {
	p := publications{byETag: map[string]publication{}, etags: map[topic]string{}}
	for i := range maxPublications {
		p.etags[topic{group: alert.ID(fmt.Sprint(i))}] = ""
	}
	_, known := p.find(p.replace(publication{topic: ownMembership.topic()}, true))
	assert.True(t, known)
	assert.Len(t, p.etags, maxPublications)
}
