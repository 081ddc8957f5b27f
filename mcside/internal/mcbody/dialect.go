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

// dialect holds one service's media types, namespaces and order of elements. Nothing else
// differs between the bodies of the three services.
type dialect struct {
	service                         alert.Service
	infoType, infoNamespace         string
	locationType, locationNamespace string
	// params are the children of the Params element, such as mcptt-Params, in the schema's order.
	// extensions are the children of its anyExt.
	params, extensions []slot
	// slots holds params and then extensions.
	slots []slot
}

// slot is the place of one field in a service's schema.
type slot struct {
	field
	// wrapped is set if the value sits in an inner element that names its type, such as mcpttURI.
	wrapped bool
}

func wrapped(f field) slot { return slot{f, true} }
func plain(f field) slot   { return slot{f, false} }

// callParams lists the elements of the two services that have calls (TS 24.379 F.1, TS 24.281 F.1).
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
		service:           service,
		infoType:          "application/vnd.3gpp." + name + "-info+xml",
		infoNamespace:     "urn:3gpp:ns:" + name + "Info:1.0",
		locationType:      "application/vnd.3gpp." + name + "-location-info+xml",
		locationNamespace: "urn:3gpp:ns:" + name + "LocationInfo:1.0",
		params:            params,
		extensions:        extensions,
		slots:             slices.Concat(params, extensions),
	}
}

// serviceOfRoot returns the service whose info document has this root element.
func serviceOfRoot(root *element) (alert.Service, bool) {
	for service := range dialects {
		if root.is(string(service)+"info") || root.is(string(service)+"-info") {
			return service, true
		}
	}
	return "", false
}
