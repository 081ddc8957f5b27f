package mcbody

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	sdpType       = "application/sdp"
	multipartType = "multipart/mixed"
	// sharedLocationType is read for every service, and never written.
	sharedLocationType = "application/vnd.3gpp.location-info+xml"
	locationRoot       = "location-info"
)

// dialect is all that differs between the bodies of the three services.
type dialect struct {
	service                     alert.Service
	infoType, infoSpace         string
	locationType, locationSpace string
	// params and extensions are the children of svc-Params and of its anyExt, in schema order.
	params, extensions []slot
	// slots is both together.
	slots []slot
}

// slot is the place of one field in a service's schema.
type slot struct {
	field
	// wrapped values sit in an inner element that names their type, such as mcpttURI.
	wrapped bool
}

func wrapped(f field) slot { return slot{f, true} }
func plain(f field) slot   { return slot{f, false} }

// callParams is the order in TS 24.379 F.1 and TS 24.281 F.1 alike.
var callParams = []slot{
	plain(sessionType), wrapped(requestURI), wrapped(callingUser), wrapped(callingGroup),
	wrapped(emergency), wrapped(alertRaised), wrapped(imminentPeril), plain(organization),
	wrapped(originatedBy), wrapped(clientID), wrapped(alertReceived),
}

var dialects = map[alert.Service]*dialect{
	alert.MCPTT:   newDialect(alert.MCPTT, callParams, []slot{wrapped(emergencyReceived)}),
	alert.MCVideo: newDialect(alert.MCVideo, callParams, []slot{wrapped(emergencyReceived)}),
	// TS 24.282 D.1. MCData has no calls, and so no session type.
	alert.MCData: newDialect(alert.MCData,
		[]slot{
			wrapped(requestURI), wrapped(callingUser), wrapped(callingGroup),
			wrapped(alertRaised), wrapped(originatedBy), wrapped(clientID),
		},
		[]slot{plain(emergency), plain(imminentPeril), plain(alertReceived), plain(emergencyReceived), plain(organization)}),
}

func newDialect(service alert.Service, params, extensions []slot) *dialect {
	name := string(service)
	return &dialect{
		service:       service,
		infoType:      "application/vnd.3gpp." + name + "-info+xml",
		infoSpace:     "urn:3gpp:ns:" + name + "Info:1.0",
		locationType:  "application/vnd.3gpp." + name + "-location-info+xml",
		locationSpace: "urn:3gpp:ns:" + name + "LocationInfo:1.0",
		params:        params,
		extensions:    extensions,
		slots:         slices.Concat(params, extensions),
	}
}

// serviceOfRoot tells whose info document root is.
func serviceOfRoot(root *element) (alert.Service, bool) {
	for service := range dialects {
		if root.is(string(service)+"info") || root.is(string(service)+"-info") {
			return service, true
		}
	}
	return "", false
}
