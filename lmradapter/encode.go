package lmradapter

import "encoding/json"

// MarshalJSON leaves out a location that is not usable, so that it cannot cost the alert.
// A group state always has both of its booleans.
func (u Up) MarshalJSON() ([]byte, error) {
	type fields Up // Without this method.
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
	type fields Down // Without this method.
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
		wire.Cause, wire.Location = d.Cause, d.Location.Usable()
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
