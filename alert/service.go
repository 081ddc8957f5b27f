package alert

import (
	"fmt"
	"strings"
)

// Service is one of the three 3GPP mission-critical services.
type Service string

// The services, spelt as in settings, XML names and feature tags.
const (
	MCPTT   Service = "mcptt"
	MCVideo Service = "mcvideo"
	MCData  Service = "mcdata"
)

// Services lists every service.
func Services() []Service { return []Service{MCPTT, MCVideo, MCData} }

// ParseService reads a service's name in any case.
func ParseService(name string) (Service, error) {
	for _, service := range Services() {
		if strings.EqualFold(strings.TrimSpace(name), string(service)) {
			return service, nil
		}
	}
	return "", fmt.Errorf("%q is not a service: use mcptt, mcvideo or mcdata", name)
}

// Side is one of the three kinds of network that the gateway joins.
type Side string

// The sides, spelt as in the "origin" field of a message and the "home" key of a row.
const (
	LMR    Side = "lmr"
	MC     Side = "mc"
	Offnet Side = "offnet"
)
