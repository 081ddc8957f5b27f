package lmradapter

import (
	"bufio"
	"encoding/json"
	"net"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

// schemas is shared by the tests, because a compiler remembers what it has compiled.
var schemas = struct {
	sync.Mutex
	*jsonschema.Compiler
}{Compiler: jsonschema.NewCompiler()}

// validate checks text against one definition of the published schema.
func validate(t *testing.T, definition, text string) error {
	t.Helper()
	schemas.Lock()
	defer schemas.Unlock()
	schema, err := schemas.Compile("../docs/lmr-protocol.schema.json#/$defs/" + definition)
	require.NoError(t, err)
	instance, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	require.NoError(t, err, text)
	return schema.Validate(instance)
}

// documented returns the lines of the manual's code blocks that have the given label.
func documented(t *testing.T, label string) []string {
	t.Helper()
	manual, err := os.ReadFile("../docs/lmr-protocol.md")
	require.NoError(t, err)
	var lines []string
	for _, block := range regexp.MustCompile("(?s)```"+label+"\n(.*?)\n```").FindAllStringSubmatch(string(manual), -1) {
		lines = append(lines, strings.Split(block[1], "\n")...)
	}
	require.NotEmpty(t, lines)
	return lines
}

func rewritten[Message any](t *testing.T, text string) string {
	t.Helper()
	var message Message
	require.NoError(t, json.Unmarshal([]byte(text), &message), text)
	data, err := json.Marshal(message)
	require.NoError(t, err)
	return string(data)
}

func TestTheManualsExamplesAreWhatWeReadAndWrite(t *testing.T) {
	for _, text := range documented(t, "json up") {
		assert.NoError(t, validate(t, "up", text))
		assert.NoError(t, validate(t, "up", rewritten[Up](t, text)))
	}
	for _, text := range documented(t, "json down") {
		assert.NoError(t, validate(t, "down", text))
		assert.JSONEq(t, text, rewritten[Down](t, text))
	}
	for _, text := range documented(t, "json reply") {
		assert.NoError(t, validate(t, "reply", text))
		assert.JSONEq(t, text, rewritten[Reply](t, text))
	}
}

func TestTheSchemaRefusesMistakes(t *testing.T) {
	const downAlert = `{"type":"alert","alert_id":"a","origin":"mc","unit":"9","talkgroup":"1","mc_id":"sip:a@b"`
	const callStatus = `{"type":"status","request":"call","priority":"emergency","unit":"9","talkgroup":"1"`
	require.NoError(t, validate(t, "down", callStatus+`,"state":"rejected","reason":"unreachable"}`))
	require.NoError(t, validate(t, "down", downAlert+`,"location_available":false}`))
	for text, definition := range map[string]string{
		`{"type":"alert"}`:                                    "up",
		`{"type":"cancel","by":1}`:                            "up",
		`{"type":"alert","unit":1,"location":{"lat":1}}`:      "up",
		downAlert + `}`:                                       "down",
		downAlert + `,"location_available":true}`:             "down",
		downAlert + `,"location_available":false,"unit":900}`: "down",
		`{"status":"rejected"}`:                               "reply",
		`{"status":"rejected","reason":"bored"}`:              "reply",

		`{"type":"cancel","alert_id":"a","talkgroup":"1","mc_id":"sip:a@b"}`: "down",
		`{"type":"call","unit":"9","talkgroup":"1","mc_id":"sip:a@b"}`:       "down",
		`{"type":"call_end","unit":"9"}`:                                     "down",
		`{"type":"group_state","talkgroup":"1","emergency":true}`:            "down",
		callStatus + `,"state":"granted"}`:                                   "down",
		callStatus + `,"state":"delivered","sdp":"v=0"}`:                     "down",
		callStatus + `,"state":"rejected"}`:                                  "down",
		`{"status":"rejected","reason":"unreachable"}`:                       "reply",
	} {
		assert.Error(t, validate(t, definition, text), text)
	}
}

func TestTheSchemaAndTheGatewayRefuseTheSameCallAndGroupMessages(t *testing.T) {
	for text := range unreadable {
		if strings.Contains(text, `"call`) || strings.Contains(text, `"group_`) {
			assert.Error(t, validate(t, "up", text), text)
		}
	}
}

func TestEachTypeGoesDownWithItsOwnFieldsOnly(t *testing.T) {
	const who = `"unit":"9001","talkgroup":"101"`
	for _, test := range []struct {
		kind, request Type
		state         State
		reason        alert.Reason
		priority      Priority
		fields        string
	}{
		{TypeAlert, TypeAlert, StateRejected, alert.Refused, Emergency,
			who + `,"alert_id":"a1","origin":"mc","mc_id":"sip:m@mc","name":"Medic","organization":"EMS","cause":"fall","location_available":false`},
		{TypeCancel, TypeAlert, StateRejected, alert.Refused, Emergency, who + `,"alert_id":"a1","mc_id":"sip:m@mc"`},
		{TypeStatus, TypeAlert, StateRejected, alert.Refused, Emergency,
			who + `,"alert_id":"a1","request":"alert","state":"rejected","reason":"refused","detail":"why"`},
		{TypeStatus, TypeCall, StateGranted, "", Emergency,
			who + `,"request":"call","state":"granted","detail":"why","priority":"emergency","sdp":" v=0\r\n"`},
		{TypeStatus, TypeCall, StateRejected, alert.Unavailable, ImminentPeril,
			who + `,"request":"call","state":"rejected","reason":"unavailable","detail":"why","priority":"imminent_peril"`},
		{TypeStatus, TypeGroupCancel, StateDelivered, "", Emergency,
			who + `,"request":"group_cancel","state":"delivered","detail":"why","priority":"emergency"`},
		{TypeCall, TypeCall, StateGranted, alert.Refused, Emergency, who + `,"priority":"emergency","mc_id":"sip:m@mc","sdp":" v=0\r\n"`},
		{TypeCall, TypeCall, StateGranted, alert.Refused, "", who + `,"mc_id":"sip:m@mc","sdp":" v=0\r\n"`},
		{TypeCallEnd, TypeCall, StateGranted, alert.Refused, Emergency, who},
		{TypeGroupState, TypeCall, StateGranted, alert.Refused, Emergency, `"talkgroup":"101","emergency":false,"imminent_peril":true`},
	} {
		data, err := json.Marshal(Down{
			System: "county", AlertID: "a1", Origin: alert.MC, Unit: "9001", Talkgroup: "101", MCID: "sip:m@mc", Name: "Medic",
			Organization: "EMS", Cause: "fall", Location: &alert.Location{}, // No fix.
			Detail: "why", SDP: " v=0\r\n", ImminentPeril: true,
			Type: test.kind, Request: test.request, State: test.state, Reason: test.reason, Priority: test.priority,
		})
		require.NoError(t, err)
		assert.JSONEq(t, `{"type":"`+string(test.kind)+`",`+test.fields+`}`, string(data))
		assert.NoError(t, validate(t, "down", string(data)))
	}
}

func TestTheManualsRawSessionWorks(t *testing.T) {
	rig := startRig(t, NATSConfig{Systems: []string{"county"}})
	socket, err := net.Dial("tcp", strings.TrimPrefix(rig.server.URL(), "nats://"))
	require.NoError(t, err)
	defer func() { _ = socket.Close() }()
	require.NoError(t, socket.SetDeadline(time.Now().Add(timeout)))
	typeIn := func(lines ...string) {
		_, err := socket.Write([]byte(strings.Join(lines, "\r\n") + "\r\n"))
		require.NoError(t, err)
	}
	screen := bufio.NewScanner(socket)
	read := func(prefix string) (header []string, body string) {
		for !strings.HasPrefix(screen.Text(), prefix) {
			require.True(t, screen.Scan(), screen.Err())
		}
		header = strings.Fields(screen.Text())
		require.True(t, screen.Scan())
		return header, screen.Text()
	}

	typeIn(documented(t, "nats")...)
	assert.Equal(t, Up{System: "county", Type: TypeAlert, Unit: "1001", Talkgroup: "101"}, next(t, rig.received))
	_, body := read("MSG my.inbox 2 ")
	assert.NoError(t, validate(t, "reply", body))

	replies := make(chan Reply, 1)
	go func() {
		reply, _ := rig.adapter.Send(t.Context(), someCancel)
		replies <- reply
	}()
	header, body := read("MSG lmr.county.down 1 ")
	assert.NoError(t, validate(t, "down", body))
	typeIn("PUB "+header[3]+" 0", "")
	assert.Equal(t, Accepted, next(t, replies).Status)
}
