// Package mcbody writes and reads the bodies of MC service SIP messages: the info
// and location documents of TS 24.379 annex F, the affiliation documents of its
// clause 9.3.1, their MCVideo and MCData counterparts, and the multipart wrapping
// round them.
//
// It writes only what the schemas allow, and reads whatever can be understood
// without guessing. It uses no sockets.
package mcbody

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// These errors each call for a SIP response of their own. Any other error means a malformed body.
var (
	ErrEncrypted = errors.New("encrypted content")
	ErrTooLarge  = errors.New("over a limit")
)

// Body is what the parts of a SIP message say.
type Body struct {
	// Service is that of the info part, or else of the location part.
	Service alert.Service
	// Info is nil when there is no info part.
	Info *Info
	// HasLocationPart is set, and Location is nil, for a report that says "location not available".
	HasLocationPart bool
	Location        *alert.Location
	// LocationErr says why a location part could not be read. It is set only by decoding.
	LocationErr error
	// Presence is nil when there is no PIDF part. Only DecodePresence reads it.
	Presence *Presence
	// SDP is passed on unread.
	SDP []byte
}

// Encode returns the content type and the bytes of body, whose service must be known.
func Encode(body Body) (contentType string, content []byte) {
	names := dialects[body.Service]
	parts := make([]part, 0, 3)
	if len(body.SDP) > 0 {
		parts = append(parts, part{mediaType: sdpType, content: body.SDP})
	}
	if body.Info != nil {
		parts = append(parts, part{mediaType: names.infoType, content: writeInfo(names, body.Info)})
	}
	if body.HasLocationPart {
		parts = append(parts, part{mediaType: names.locationType, content: writeLocation(names, body.Location)})
	}
	if body.Presence != nil {
		parts = append(parts, part{mediaType: PresenceType, content: writePresence(body.Service, body.Presence)})
	}
	return joinParts(parts)
}

// Decode reads a body. Parts of other types are skipped, so the result may be
// empty. A location part that cannot be read is not an error.
func Decode(contentType string, content []byte) (Body, error) {
	parts, err := splitParts(contentType, content)
	if err != nil {
		return Body{}, err
	}
	var body Body
	for _, part := range parts {
		kind, service := identify(part)
		switch {
		case isSDP(part) && body.SDP == nil:
			body.SDP = part.content
		case kind == infoPart && body.Info == nil:
			body.Service, body.Info, err = readInfo(part)
			if err != nil {
				return Body{}, fmt.Errorf("%s info part: %w", service, err)
			}
		case kind == locationPart && body.Location == nil:
			body.HasLocationPart = true
			body.Location, body.LocationErr = readLocation(part)
			if body.Info == nil {
				body.Service = service
			}
		}
	}
	return body, nil
}

// SDP returns a body's SDP, if it has any, however unreadable its other parts are.
func SDP(contentType string, content []byte) []byte {
	parts, _ := splitParts(contentType, content)
	for _, part := range parts {
		if isSDP(part) {
			return part.content
		}
	}
	return nil
}

func isSDP(p part) bool { return p.mediaType == sdpType && len(bytes.TrimSpace(p.content)) > 0 }

// Accept lists the media types that alerts, calls and affiliations are made of, for the Accept header.
func Accept() string {
	types := []string{multipartType, sdpType, PresenceType}
	for _, service := range alert.Services() {
		types = append(types, dialects[service].infoType, dialects[service].locationType)
	}
	return strings.Join(types, ", ")
}

type partKind int

const (
	otherPart partKind = iota
	infoPart
	locationPart
)

// identify tells what a part is by its media type. If that is missing or only says XML, the root element decides.
func identify(p part) (partKind, alert.Service) {
	for service, names := range dialects {
		switch p.mediaType {
		case names.infoType:
			return infoPart, service
		case names.locationType:
			return locationPart, service
		}
	}
	switch p.mediaType {
	case sharedLocationType:
		return locationPart, alert.MCPTT
	case "", "application/xml", "text/xml":
		return identifyByRoot(p)
	}
	return otherPart, ""
}

func identifyByRoot(p part) (partKind, alert.Service) {
	root, err := parseXML(p)
	if err != nil {
		return otherPart, ""
	}
	if service, found := serviceOfRoot(root); found {
		return infoPart, service
	}
	if root.is(locationRoot) {
		return locationPart, alert.MCPTT
	}
	return otherPart, ""
}
