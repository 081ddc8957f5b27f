package lmradapter

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

// marshalByReflection follows the tags of Down, by which its readers decode it.
func marshalByReflection(d Down) ([]byte, error) {
	type fields Down // This type has no MarshalJSON, so json.Marshal follows the tags.
	var wire struct {
		fields
		LocationAvailable *bool `json:"location_available,omitempty"`
		Emergency         *bool `json:"emergency,omitempty"`
		ImminentPeril     *bool `json:"imminent_peril,omitempty"`
	}
	wire.fields = fields{Type: d.Type, Unit: d.Unit, Talkgroup: d.Talkgroup}
	switch d.Type {
	case TypeAlert:
		wire.AlertID, wire.Origin, wire.MCID, wire.Name, wire.Organization = d.AlertID, d.Origin, d.MCID, d.Name, d.Organization
		wire.Cause, wire.Location, wire.Press, wire.Resend = d.Cause, d.Location.Usable(), d.Press, d.Resend
		wire.LocationAvailable = new(wire.Location != nil)
	case TypeCancel:
		wire.AlertID, wire.MCID = d.AlertID, d.MCID
	case TypeStatus:
		wire.Request, wire.State, wire.Reason, wire.Detail = d.Request, d.State, d.Reason, d.Detail
		if d.Request == TypeCall || d.Request == TypeGroupCancel {
			wire.Priority = d.Priority
		} else {
			wire.AlertID = d.AlertID
		}
		if d.State == StateGranted {
			wire.SDP = d.SDP
		}
	case TypeCall:
		wire.Priority, wire.MCID, wire.SDP = d.Priority, d.MCID, d.SDP
	case TypeGroupState:
		wire.Unit, wire.Emergency, wire.ImminentPeril = "", &d.Emergency, &d.ImminentPeril
	}
	return json.Marshal(wire)
}

func TestDownIsWrittenAsItsTagsSay(t *testing.T) {
	full := Down{
		System: "county", AlertID: "a1", Origin: alert.LMR, Unit: "1001", Talkgroup: "9", MCID: "sip:a@example.org", Name: `Zoë "Z"`,
		Organization: "Fire & Rescue", Cause: "man down", Location: &alert.Location{Latitude: 51.5, Longitude: -0.1, Altitude: new(12.0)},
		Reason: alert.Refused, Detail: "why", Priority: Emergency, SDP: "v=0\r\n", Emergency: true, Press: 2, Resend: true,
	}
	types := []Type{"", TypeAlert, TypeCancel, TypeStatus, TypeCall, TypeCallEnd, TypeGroupState, TypeGroupCancel, TypePing}
	for _, d := range []Down{full, {}, {Location: &alert.Location{}, ImminentPeril: true}} {
		for _, d.Type = range types {
			for _, d.Request = range types {
				for _, d.State = range []State{"", StateDelivered, StateRejected, StateGranted} {
					want, err := marshalByReflection(d)
					require.NoError(t, err)
					got, err := d.MarshalJSON()
					require.NoError(t, err)
					require.Equal(t, string(want), string(got))
				}
			}
		}
	}
}

func TestAReplyIsWrittenAsItsTagsSay(t *testing.T) {
	for _, reply := range []Reply{{}, {Rejected, "a1", alert.Malformed, `"unit" is <missing>`, "v=0\r\n"}} {
		want, err := json.Marshal(reply)
		require.NoError(t, err)
		require.Equal(t, string(want), string(reply.encode()))
	}
}

func TestMembersAreMatchedAsTheStandardLibraryMatchesThem(t *testing.T) {
	for _, text := range []string{
		`{"unit":1,"UNIT":2}`, `{"Unit":1,"unit":null}`, `{"\u0075nit":"1","tal\u212Agroup":[2]}`, `{"units":1,"x":{"unit":2}}`, ` null `,
	} {
		var want struct{ Unit, Talkgroup json.RawMessage }
		require.NoError(t, json.Unmarshal([]byte(text), &want))
		var unit, talkgroup value
		object, refusal := decodeObject([]byte(text))
		require.Nil(t, refusal)
		object.pick(member{"unit", &unit}, member{"talkgroup", &talkgroup})
		require.Equal(t, []string{string(want.Unit), string(want.Talkgroup)}, []string{string(unit), string(talkgroup)}, text)
	}
}

func BenchmarkAnAlertsMessages(b *testing.B) {
	up := []byte(`{"type":"alert","unit":"1001","talkgroup":"9","location":{"lat":51.5,"lon":-0.12}}`)
	for b.Loop() {
		_, _ = decodeUp("county", up)
		_ = decodeReply(Reply{Status: Accepted, AlertID: "7cb51898143764b4"}.encode())
		_, _ = Down{Type: TypeStatus, AlertID: "7cb51898143764b4", Unit: "1001", Request: TypeAlert, State: StateDelivered}.MarshalJSON()
	}
}
