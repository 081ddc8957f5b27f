package lmradapter

import "encoding/json"

// MarshalJSON leaves out a location that is not usable, so that it cannot cost the alert.
func (u Up) MarshalJSON() ([]byte, error) {
	type fields Up // Without this method.
	u.Location = u.Location.Usable()
	return json.Marshal(fields(u))
}

// MarshalJSON writes the fields that belong to the message's type. An alert always
// says whether its location is available.
func (d Down) MarshalJSON() ([]byte, error) {
	type fields Down // Without this method.
	var wire struct {
		fields
		LocationAvailable *bool `json:"location_available,omitempty"`
	}
	wire.fields = fields{Type: d.Type, AlertID: d.AlertID, Unit: d.Unit, Talkgroup: d.Talkgroup}
	switch d.Type {
	case TypeAlert:
		wire.Origin, wire.MCID, wire.Name, wire.Organization = d.Origin, d.MCID, d.Name, d.Organization
		wire.Cause, wire.Location = d.Cause, d.Location.Usable()
		wire.LocationAvailable = new(wire.Location != nil)
	case TypeCancel:
		wire.MCID = d.MCID
	case TypeStatus:
		wire.Request, wire.State, wire.Reason, wire.Detail = d.Request, d.State, d.Reason, d.Detail
	}
	return json.Marshal(wire)
}
