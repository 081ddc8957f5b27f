package lmradapter

import (
	"encoding/json"

	"github.com/lmr-iwf/iwf/internal/support/quickjson"
)

// These are the sizes of buffer that most messages fit in.
const usualMessageBytes, usualReplyBytes = 320, 64

// MarshalJSON leaves out a location that is not usable, so that it cannot cost the alert.
// A group state always has both of its booleans.
func (u Up) MarshalJSON() ([]byte, error) {
	type fields Up // This type has no MarshalJSON, so json.Marshal does not recurse.
	var wire struct {
		fields
		Emergency     *bool `json:"emergency,omitempty"`
		ImminentPeril *bool `json:"imminent_peril,omitempty"`
	}
	wire.fields = fields(u)
	wire.Location = u.Location.Usable()
	if u.Type == TypeGroupState {
		wire.Emergency, wire.ImminentPeril = &u.Emergency, &u.ImminentPeril
	}
	return json.Marshal(wire)
}

// MarshalJSON writes the fields that belong to the message's type. An alert always
// says whether its location is available, and a group state has both of its booleans.
func (d Down) MarshalJSON() ([]byte, error) {
	wire := quickjson.Begin(make([]byte, 0, usualMessageBytes)).Required("type", string(d.Type))
	if d.Type == TypeAlert || d.Type == TypeCancel || d.Type == TypeStatus && !d.concernsPriority() {
		wire = wire.Text("alert_id", d.AlertID)
	}
	if d.Type == TypeAlert {
		wire = wire.Text("origin", string(d.Origin))
	}
	if d.Type != TypeGroupState {
		wire = wire.Text("unit", d.Unit)
	}
	wire = wire.Text("talkgroup", d.Talkgroup)
	switch d.Type {
	case TypeAlert:
		location := d.Location.Usable()
		wire = wire.Text("mc_id", string(d.MCID)).Text("name", d.Name).Text("organization", d.Organization).
			Text("cause", d.Cause).Location("location", (*quickjson.Location)(location)).Count("press", d.Press)
		if d.Resend {
			wire = wire.Bool("resend", true)
		}
		wire = wire.Bool("location_available", location != nil)
	case TypeCancel:
		wire = wire.Text("mc_id", string(d.MCID))
	case TypeStatus:
		wire = wire.Text("request", string(d.Request)).Text("state", string(d.State)).Text("reason", string(d.Reason)).Text("detail", d.Detail)
		if d.concernsPriority() {
			wire = wire.Text("priority", string(d.Priority))
		}
		if d.State == StateGranted {
			wire = wire.Text("sdp", d.SDP)
		}
	case TypeCall:
		wire = wire.Text("mc_id", string(d.MCID)).Text("priority", string(d.Priority)).Text("sdp", d.SDP)
	case TypeGroupState:
		wire = wire.Bool("emergency", d.Emergency).Bool("imminent_peril", d.ImminentPeril)
	}
	return wire.End(), nil
}

// concernsPriority reports whether a status is about a call or a group cancel, and not about an alert.
func (d Down) concernsPriority() bool { return d.Request == TypeCall || d.Request == TypeGroupCancel }

// encode writes what json.Marshal would.
func (r Reply) encode() []byte {
	return quickjson.Begin(make([]byte, 0, usualReplyBytes)).Required("status", string(r.Status)).Text("alert_id", r.AlertID).
		Text("reason", string(r.Reason)).Text("detail", r.Detail).Text("sdp", r.SDP).End()
}
