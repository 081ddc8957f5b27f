package mcside_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	pidfType       = "application/pidf+xml"
	foreverHeaders = "Event: presence\r\nExpires: 4294967295\r\n"
	removalHeaders = "Event: presence\r\nExpires: 0\r\n"
	closedGroup    = alert.ID("sip:closed@lmr.example.org")
)

// affiliationFixture is an endpoint that lets anyone join any group but one, and its peer's two sockets.
type affiliationFixture struct {
	testEndpoint
	hop     server
	peer    client
	asked   chan mcside.AffiliationRequest
	changes chan mcside.MembershipState
}

func newAffiliationFixture(t *testing.T) affiliationFixture {
	a := affiliationFixture{hop: serve(t, false), asked: make(chan mcside.AffiliationRequest, 100), changes: make(chan mcside.MembershipState, 100)}
	affiliated := map[alert.ID]bool{}
	var err error
	a.Endpoint, err = mcside.Listen(mcside.Config{Listen: "127.0.0.1:0", Identity: identity, Servers: []string{a.hop.uri("tcp")}, Timeout: waitLimit}, mcside.Handlers{
		MembershipChanged: func(_ mcside.Membership, state mcside.MembershipState, _ string) { a.changes <- state },
		Affiliation: func(request mcside.AffiliationRequest, respond func(mcside.Response, []alert.ID)) {
			a.asked <- request
			if slices.Contains(request.Groups, closedGroup) {
				respond(mcside.AffiliationResponseTo(alert.Refuse(alert.NotMember, "why")), nil)
				return
			}
			if request.Change == mcside.Replace {
				clear(affiliated)
			}
			for _, group := range request.Groups {
				if request.Change == mcside.Leave {
					delete(affiliated, group)
				} else if request.Change != mcside.Query {
					affiliated[group] = true
				}
			}
			respond(mcside.AffiliationResponseTo(nil), slices.Collect(maps.Keys(affiliated)))
		},
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, a.Close()) })
	a.peer = dial(t, "tcp", a.testEndpoint)
	return a
}

// presenceText makes a request with further headers, from an info part's elements and a PIDF part.
func presenceText(method, headers, params, document string) string {
	contentType, body := pidfType, document
	switch {
	case params != "" && document != "":
		contentType = "multipart/mixed;boundary=b"
		body = "--b\r\nContent-Type: " + infoType + "\r\n\r\n" + info(params) + "\r\n--b\r\nContent-Type: " + pidfType + "\r\n\r\n" + document + "\r\n--b--\r\n"
	case params != "":
		contentType, body = infoType, info(params)
	case document == "":
		contentType = ""
	}
	return strings.Replace(request(method, contentType, body), "Content-Length:", headers+"Content-Length:", 1)
}

// about returns the info elements that name a request's subject and its calling user.
func about(subject, caller alert.ID) string {
	return fmt.Sprintf("<mcptt-request-uri>%s</mcptt-request-uri><mcptt-calling-user-id>%s</mcptt-calling-user-id>", subject, caller)
}

func pidf(entity, tuple alert.ID, affiliations ...string) string {
	text := fmt.Sprintf(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s"><tuple id="%s"><status>`, entity, tuple)
	for _, attributes := range affiliations {
		text += "<mcpttPI10:affiliation " + attributes + "/>"
	}
	return text + "</status></tuple></presence>"
}

func withPID(id, document string) string {
	return strings.Replace(document, "</presence>", "<mcpttPI10:p-id>"+id+"</mcpttPI10:p-id></presence>", 1)
}

// inDialog puts a request from the peer in a dialog.
func inDialog(text, callID, to string) string {
	text = regexp.MustCompile(`Call-ID: [^\r]*`).ReplaceAllLiteralString(text, "Call-ID: "+callID)
	return regexp.MustCompile(`To: [^\r]*`).ReplaceAllLiteralString(text, "To: "+to)
}

// nextNotify answers the next NOTIFY, and returns it with its body's dates blanked.
func (a affiliationFixture) nextNotify(t *testing.T) received {
	t.Helper()
	got := next(t, a.hop.requests)
	got.answer("200 OK")
	_, got.body, _ = strings.Cut(regexp.MustCompile(`2\d{3}-\d\d-\d\dT[\d:]{8}Z`).ReplaceAllString(got.body, "date"), "?>\r\n")
	return got
}

func medicRequest(change mcside.AffiliationChange, groups ...alert.ID) mcside.AffiliationRequest {
	return mcside.AffiliationRequest{Service: alert.MCPTT, User: medic, Change: change, Groups: groups}
}

func TestOurOwnAffiliationOnTheWire(t *testing.T) {
	a := newAffiliationFixture(t)
	a.Affiliate([]mcside.Membership{{Service: alert.MCPTT, Target: psi, Group: group, User: engine}}, nil)
	wantInfo := info(`<mcptt-request-uri type="Normal"><mcpttURI>sip:fire-ops@mc.example.org</mcpttURI></mcptt-request-uri>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>sip:engine1@lmr.example.org</mcpttURI></mcptt-calling-user-id>` +
		`<mcptt-client-id type="Normal"><mcpttString>` + engine.ClientID() + `</mcpttString></mcptt-client-id>`)
	expect := func(start, expires string) received {
		got := next(t, a.hop.requests)
		assert.Equal(t, start+" SIP/2.0", got.start)
		assert.Equal(t, "presence", got.header.Get("Event"))
		assert.Equal(t, expires, got.header.Get("Expires"))
		assert.Equal(t, "urn:urn-7:3gpp-service.ims.icsi.mcptt", got.header.Get("P-Asserted-Service"))
		assert.Contains(t, got.body, wantInfo)
		return got
	}
	subscribe := expect("SUBSCRIBE sip:mcptt@mc.example.org", "4294967295")
	assert.Equal(t, pidfType, subscribe.header.Get("Accept"))
	assert.Contains(t, subscribe.header.Get("Contact"), "<sip:iwf@"+a.Addr().String())
	subscribe.header.Set("To", subscribe.header.Get("To")+";tag=1")
	subscribe.answer("200 OK", "Contact: <sip:cf@127.0.0.9>\r\nRecord-Route: <sip:127.0.0.8;lr>, <sip:127.0.0.7;lr>\r\n")

	publish := expect("PUBLISH sip:mcptt@mc.example.org", "4294967295")
	assert.Contains(t, regexp.MustCompile(`p-id>\w+<`).ReplaceAllString(publish.body, "p-id>id<"), withPID("id", pidf(group, engine, `client="`+engine.ClientID()+`"`)))
	publish.answer("200 OK", "SIP-ETag: dx200\r\n")
	assert.Equal(t, []mcside.MembershipState{"pending", "published"}, []mcside.MembershipState{next(t, a.changes), next(t, a.changes)})

	notify := func() string {
		return presenceText("NOTIFY", "o: presence\r\nSubscription-State: active\r\n", "", pidf(group, engine, `client="c"`))
	}
	assert.Contains(t, a.peer.ask(notify()).start, " 481 ")
	assert.Equal(t, ok, a.peer.ask(inDialog(notify(), subscribe.header.Get("Call-ID"), subscribe.header.Get("From"))).start)
	assert.Equal(t, mcside.MembershipConfirmed, next(t, a.changes))

	a.Affiliate(nil, nil)
	unsubscribe := expect("SUBSCRIBE sip:cf@127.0.0.9", "0")
	assert.Equal(t, []string{"<sip:127.0.0.7;lr>", "<sip:127.0.0.8;lr>"}, unsubscribe.header["Route"])
	assert.Equal(t, "2 SUBSCRIBE", unsubscribe.header.Get("CSeq"))
	assert.Equal(t, subscribe.header.Get("To"), unsubscribe.header.Get("To"))
	unsubscribe.answer("200 OK")
	withdrawal := expect("PUBLISH sip:mcptt@mc.example.org", "0")
	assert.Equal(t, "dx200", withdrawal.header.Get("SIP-If-Match"))
	assert.NotContains(t, withdrawal.body, ":affiliation")
	withdrawal.answer("200 OK")
	assert.Equal(t, mcside.MembershipWithdrawn, next(t, a.changes))
}

func TestWhatAPublishAsksFor(t *testing.T) {
	a := newAffiliationFixture(t)
	const asserted = "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n"
	joining, listing := pidf(group, medic, `client="c"`), pidf(medic, "urn:uuid:1", `group="tel:1"`, `group="tel:2"`, `group="tel:1"`)
	for _, c := range []struct {
		headers, params, document string
		want                      mcside.AffiliationRequest
	}{
		{foreverHeaders, about(group, medic), joining, medicRequest(mcside.Join, group)},
		{foreverHeaders + "SIP-If-Match: unknown\r\n", "", joining, medicRequest(mcside.Join, group)},
		{foreverHeaders + asserted, "", regexp.MustCompile(` xmlns\S*`).ReplaceAllString(joining, ""), medicRequest(mcside.Join, group)},
		{foreverHeaders, "", pidf(group, medic), medicRequest(mcside.Leave, group)},
		{removalHeaders, about(group, medic), joining, medicRequest(mcside.Leave, group)},
		{removalHeaders, about(group, medic), "", medicRequest(mcside.Leave, group)},
		{foreverHeaders, about(medic, ""), listing, medicRequest(mcside.Replace, "tel:1", "tel:2")},
		{foreverHeaders, about(medic, medic), pidf(medic, "c", `group="tel:1" status="deaffiliating"`), medicRequest(mcside.Replace)},
		{foreverHeaders, "", pidf(medic, "urn:uuid:1"), medicRequest(mcside.Replace)},
		{removalHeaders, "", listing, medicRequest(mcside.Replace)},
	} {
		response := a.peer.ask(presenceText("PUBLISH", c.headers, c.params, c.document))
		require.Equal(t, ok, response.start, "%+v: %v", c, response.header)
		assert.Equal(t, c.want, next(t, a.asked), "%+v", c)
		assert.Contains(t, c.headers, "Expires: "+response.header.Get("Expires")+"\r\n")
		assert.NotEmpty(t, response.header.Get("SIP-ETag"))
	}
}

func TestAnotherSystemsPublish(t *testing.T) {
	a := newAffiliationFixture(t)
	require.Equal(t, ok, a.peer.ask(sample(t, "cims-mcvideo-publish-affiliation.sip")).start)
	assert.Equal(t, mcside.AffiliationRequest{
		Service: alert.MCVideo, User: "tel:+82510002001", Change: mcside.Replace, Groups: []alert.ID{"tel:g101", "tel:g103"},
	}, next(t, a.asked))
	require.Equal(t, ok, a.peer.ask(presenceText("PUBLISH", foreverHeaders, "", sample(t, "ella-pidf-group-publish.xml"))).start)
	assert.Equal(t, mcside.AffiliationRequest{
		Service: alert.MCPTT, User: "sip:alice@mcptt.example.com", Change: mcside.Join, Groups: []alert.ID{"sip:group1@mcptt.example.com"},
	}, next(t, a.asked))
}

func TestOnlyAPublishWithNothingNewIsARefresh(t *testing.T) {
	a := newAffiliationFixture(t)
	var etag string
	for _, c := range []struct {
		name, document string
		conditional    bool
		refresh        bool
	}{
		{"the first", pidf(group, medic, `client="c"`), false, false},
		{"the same document again", pidf(group, medic, `client="c"`), true, true},
		{"no document", "", true, true},
		{"a client that has started anew", pidf(group, medic, `client="c"`), false, false},
		{"a further client", pidf(group, medic, `client="c"`, `client="d"`), true, false},
		{"another user", pidf(group, engine, `client="c"`, `client="d"`), true, false},
		{"a list of groups", pidf(medic, "c", `group="tel:1"`), false, false},
		{"a further group", pidf(medic, "c", `group="tel:1"`, `group="tel:2"`), true, false},
		{"the same groups in another order", pidf(medic, "c", `group="tel:2"`, `group="tel:1"`), true, true},
	} {
		headers := foreverHeaders
		if c.conditional {
			headers += "SIP-If-Match: " + etag + "\r\n"
		}
		etag = a.peer.ask(presenceText("PUBLISH", headers, "", c.document)).header.Get("SIP-ETag")
		assert.Equal(t, c.refresh, next(t, a.asked).Refresh, c.name)
	}
}

func TestOurOwnRenewalsAreRefreshesToAnotherGateway(t *testing.T) {
	a := newAffiliationFixture(t)
	member := listen(t, mcside.Config{Servers: []string{"sip:" + a.Addr().String()}, AffiliationRefresh: time.Millisecond})
	member.Affiliate([]mcside.Membership{{Service: alert.MCPTT, Target: psi, Group: group, User: engine}}, nil)
	var refreshes []bool
	for len(refreshes) < 3 {
		request := next(t, a.asked)
		if request.Change == mcside.Join {
			refreshes = append(refreshes, request.Refresh)
		}
	}
	assert.Equal(t, []bool{false, true, true}, refreshes)
}

func TestAnETagRefreshesAndRemoves(t *testing.T) {
	a := newAffiliationFixture(t)
	conditional := func(headers string, earlier wire) wire {
		return a.peer.ask(presenceText("PUBLISH", headers+"SIP-If-Match: "+earlier.header.Get("SIP-ETag")+"\r\n", "", ""))
	}
	for document, removal := range map[string]mcside.AffiliationRequest{
		pidf(group, medic, `client="c"`):              medicRequest(mcside.Leave, group),
		pidf(medic, "c", `group="`+string(group)+`"`): medicRequest(mcside.Replace),
	} {
		first := a.peer.ask(presenceText("PUBLISH", foreverHeaders, "", document))
		next(t, a.asked)
		second := conditional(foreverHeaders, first)
		refresh := medicRequest(mcside.Join, group)
		refresh.Refresh = true
		assert.Equal(t, refresh, next(t, a.asked))
		assert.Equal(t, "SIP/2.0 412 Conditional Request Failed", conditional(foreverHeaders, first).start)
		assert.Equal(t, ok, conditional(removalHeaders, second).start)
		assert.Equal(t, removal, next(t, a.asked))
		assert.Contains(t, conditional(foreverHeaders, second).start, " 412 ")
	}
}

func TestAffiliationRefusals(t *testing.T) {
	a := newAffiliationFixture(t)
	for _, method := range []string{"PUBLISH", "SUBSCRIBE"} {
		for _, c := range []struct{ headers, params, document, status, header, value string }{
			{"Event: poc-settings\r\n", about(group, medic), "", "489", "Allow-Events", "presence"},
			{"Expires: 0\r\n", about(group, medic), "", "489", "Warning", "is not presence"},
			{"Event: presence\r\n", about(group, medic), "", "423", "Min-Expires", "4294967295"},
			{"Event: presence\r\nExpires: 3600\r\n", about(group, medic), "", "423", "Min-Expires", "4294967295"},
			{"Event: presence\r\nExpires: 4294967296\r\n", about(group, medic), "", "423", "Min-Expires", "4294967295"},
			{foreverHeaders, "", "", "400", "Warning", "neither"},
			{foreverHeaders, "", "<presence>", "400", "Warning", "PIDF part: "},
			{foreverHeaders, "", `<presence entity="tel:1"/>`, "400", "Warning", "names an MC service"},
			{foreverHeaders, about(group, medic), pidf(group, engine, `client="c"`), "400", "Warning", "no tuple for the calling user"},
			{foreverHeaders, about(engine, medic), pidf(engine, "c", `group="tel:1"`), "403", "Warning", "may not change"},
			{foreverHeaders, "", pidf(group, "sip:x@y;iv=AA;key-id=AQ;alg=128-aes-gcm"), "403", "Warning", `"140 `},
			{foreverHeaders, about(closedGroup, medic), pidf(closedGroup, medic, `client="c"`), "403", "Warning", `"120 user is not affiliated to this group (not_member: why)`},
		} {
			response := a.peer.ask(presenceText(method, c.headers, c.params, c.document))
			assert.Contains(t, response.start, " "+c.status+" ", "%s %+v", method, c)
			assert.Contains(t, response.header.Get(c.header), c.value, "%s %+v", method, c)
		}
	}
	assert.Len(t, a.asked, 2, "only the last is the handler's business")
	assert.Contains(t, mcside.AffiliationResponseTo(alert.Refuse(alert.UnknownGroup, "")).String(), "403 Forbidden: 163 ")
}

func TestAPerGroupSubscription(t *testing.T) {
	a := newAffiliationFixture(t)
	const routing = "Contact: <sip:pf@127.0.0.9>\r\nRecord-Route: <sip:127.0.0.7;lr>, <sip:127.0.0.8;lr>\r\n"
	accepted := a.peer.ask(presenceText("SUBSCRIBE", "Event: presence;id=7\r\nExpires: 4294967295\r\n"+routing, about(group, medic), ""))
	require.Equal(t, ok, accepted.start)
	assert.Equal(t, "4294967295", accepted.header.Get("Expires"))
	assert.NotEmpty(t, accepted.header.Get("Contact"))
	assert.Equal(t, medicRequest(mcside.Query, group), next(t, a.asked))

	first := a.nextNotify(t)
	assert.Equal(t, "NOTIFY sip:pf@127.0.0.9 SIP/2.0", first.start)
	assert.Equal(t, []string{"<sip:127.0.0.7;lr>", "<sip:127.0.0.8;lr>"}, first.header["Route"])
	for name, want := range map[string]string{
		"From": accepted.header.Get("To"), "To": accepted.header.Get("From"), "Call-ID": accepted.header.Get("Call-ID"),
		"Event": "presence;id=7", "Subscription-State": "active;expires=4294967295", "Content-Type": pidfType,
	} {
		assert.Equal(t, want, first.header.Get(name), name)
	}
	assert.Equal(t, pidf(group, medic), first.body)

	for _, id := range []string{"changes", "changes nothing"} {
		a.peer.ask(presenceText("PUBLISH", foreverHeaders, "", withPID(id, pidf(group, medic, `client="c"`))))
		assert.Equal(t, withPID(id, pidf(group, medic, `client="c" expires="date"`)), a.nextNotify(t).body)
	}
	a.AffiliationChanged(alert.MCPTT, medic, group, false)
	assert.Equal(t, pidf(group, medic), a.nextNotify(t).body)

	for _, c := range [][2]string{{foreverHeaders, "active;expires=4294967295"}, {removalHeaders, "terminated;reason=timeout"}} {
		require.Equal(t, ok, a.peer.ask(inDialog(presenceText("SUBSCRIBE", c[0], "", ""), accepted.header.Get("Call-ID"), accepted.header.Get("To"))).start)
		assert.Equal(t, c[1], a.nextNotify(t).header.Get("Subscription-State"))
	}
	assert.Contains(t, a.peer.ask(inDialog(presenceText("SUBSCRIBE", foreverHeaders, "", ""), accepted.header.Get("Call-ID"), accepted.header.Get("To"))).start, " 481 ")
}

func TestAPerUserSubscriptionAndAFetch(t *testing.T) {
	a := newAffiliationFixture(t)
	a.peer.ask(presenceText("PUBLISH", foreverHeaders, "", pidf(medic, "urn:uuid:1", `group="tel:2"`)))
	next(t, a.asked)
	shown := func(group string) string { return `group="` + group + `" status="affiliated" expires="date"` }
	for _, c := range [][2]string{{removalHeaders, "terminated"}, {foreverHeaders, "active"}} {
		require.Equal(t, ok, a.peer.ask(presenceText("SUBSCRIBE", c[0], about(medic, ""), "")).start)
		assert.Equal(t, medicRequest(mcside.Query), next(t, a.asked))
		got := a.nextNotify(t)
		assert.Contains(t, got.header.Get("Subscription-State"), c[1])
		assert.Equal(t, pidf(medic, "urn:uuid:1", shown("tel:2")), got.body)
	}
	a.AffiliationChanged(alert.MCPTT, medic, "tel:1", true)
	assert.Equal(t, pidf(medic, "urn:uuid:1", shown("tel:1"), shown("tel:2")), a.nextNotify(t).body)
	a.peer.ask(presenceText("PUBLISH", removalHeaders, about(medic, ""), ""))
	got := a.nextNotify(t)
	assert.Equal(t, pidf(medic, "urn:uuid:1"), got.body)
	assert.Equal(t, "3 NOTIFY", got.header.Get("CSeq"))
}
