package mcbody

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// PresenceType is the media type of a PIDF document (RFC 3863).
	PresenceType      = "application/pidf+xml"
	presenceNamespace = "urn:ietf:params:xml:ns:pidf"
)

// Presence is affiliation information (TS 24.379 9.3.1.2). It is per user, with a
// tuple for each client, or per group, with a tuple for each user.
type Presence struct {
	// Entity is the user or the group. It is empty if what was read is not an MC ID.
	Entity alert.ID
	Tuples []Tuple
	// PublicationID is the p-id, by which a NOTIFY names the PUBLISH that caused it.
	PublicationID string
}

// Tuple holds the affiliations of one client or one user.
type Tuple struct {
	ID           string
	Affiliations []Affiliation
}

// Affiliation names a group in a per-user document, and a client in a per-group one.
type Affiliation struct {
	Group  alert.ID
	Client string
	Status AffiliationStatus
	// Expires is left out if zero. It is used only in encoding.
	Expires time.Time
}

// AffiliationStatus is stated only in a per-user NOTIFY.
type AffiliationStatus string

// The statuses.
const (
	Affiliating   AffiliationStatus = "affiliating"
	Affiliated    AffiliationStatus = "affiliated"
	Deaffiliating AffiliationStatus = "deaffiliating"
)

func affiliationNamespace(service alert.Service) string {
	return "urn:3gpp:ns:" + string(service) + "PresInfo:1.0"
}

func writePresence(service alert.Service, presence *Presence) []byte {
	prefix := string(service) + "PI10"
	d := new(document)
	attribute := func(name, value string) {
		if value != "" {
			d.markup(" ", name, `="`)
			d.text(value)
			d.markup(`"`)
		}
	}
	d.markup(`<?xml version="1.0" encoding="UTF-8"?>`, "\r\n<presence")
	attribute("xmlns", presenceNamespace)
	attribute("xmlns:"+prefix, affiliationNamespace(service))
	attribute("entity", string(presence.Entity))
	d.markup(">")
	for _, tuple := range presence.Tuples {
		d.markup("<tuple")
		attribute("id", tuple.ID)
		d.markup("><status>")
		for _, affiliation := range tuple.Affiliations {
			d.markup("<", prefix, ":affiliation")
			attribute("group", string(affiliation.Group))
			attribute("client", affiliation.Client)
			attribute("status", string(affiliation.Status))
			if !affiliation.Expires.IsZero() {
				attribute("expires", affiliation.Expires.UTC().Format(time.RFC3339))
			}
			d.markup("/>")
		}
		d.markup("</status></tuple>")
	}
	if presence.PublicationID != "" {
		d.markup("<", prefix, ":p-id>")
		d.text(presence.PublicationID)
		d.markup("</", prefix, ":p-id>")
	}
	d.markup("</presence>")
	return d.Bytes()
}
