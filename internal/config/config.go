// Package config reads the gateway's settings and mapping from a YAML file and
// the environment.
//
// A setting is one field of [Config] or of its sections. Its key, environment
// variable, default and checks all follow from the field's type and tags:
//
//	mapstructure  the key
//	default       the value if none is given, written as in the file
//	required      present if there must be a value
//	oneof         the words allowed
//	min, max      the limits of a number or duration
//	is            the name of a further check on text, from textChecks
//
// A password or token is a [Secret]. A test fails until docs/configuration.md
// describes the new key.
package config

import (
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Config holds every setting. docs/configuration.md describes them.
type Config struct {
	DataDir string         `mapstructure:"data_dir" default:"iwf-data" is:"path"`
	Log     Log            `mapstructure:"log"`
	Alerts  Alerts         `mapstructure:"alerts"`
	NATS    NATS           `mapstructure:"nats"`
	HTTP    HTTP           `mapstructure:"http"`
	History History        `mapstructure:"history"`
	MC      MC             `mapstructure:"mc"`
	Offnet  Offnet         `mapstructure:"offnet"`
	Limits  Limits         `mapstructure:"limits"`
	Mapping mapping.Config `mapstructure:"mapping"`

	// Table is built from Mapping by Load and Parse.
	Table *mapping.Table
	// DMR holds the dmr section of each system that has one, by the system's name.
	DMR map[string]DMR
	// Warnings lists what is allowed but probably not meant, each as "file:line: cause".
	Warnings []string
}

// Log holds the settings of the log.
type Log struct {
	Level  string `mapstructure:"level" default:"info" oneof:"debug info warn error"`
	Format string `mapstructure:"format" default:"auto" oneof:"auto json text"`
}

// Alerts holds the settings of the rules that all sides share.
type Alerts struct {
	// NewPressAfter is the silence after which a repeat is a new press of the button.
	NewPressAfter time.Duration `mapstructure:"new_press_after" default:"30s" min:"1s"`
}

// Limits bound the state that senders can make the gateway keep.
type Limits struct {
	// OpenAlerts applies to the MC side, the off-network side and each LMR system, one by one.
	OpenAlerts int `mapstructure:"open_alerts" default:"250000" min:"1"`
	// OffnetSenders bounds the off-network users whose repeats are being heard.
	OffnetSenders int `mapstructure:"offnet_senders" default:"10000" min:"1" max:"100000"`
}

// HTTP holds the settings of the HTTP server.
type HTTP struct {
	Listen string `mapstructure:"listen" default:"127.0.0.1:8080" is:"listen"`
	// Token protects the API and /metrics. It is required unless Listen is on loopback.
	Token     Secret `mapstructure:"token"`
	TokenFile string `mapstructure:"token_file" is:"path"`
}

// History bounds the record of events. The oldest go first.
type History struct {
	Retention time.Duration `mapstructure:"retention" default:"168h" min:"1m"`
	MaxBytes  int           `mapstructure:"max_bytes" default:"268435456" min:"1048576"`
}

// MC holds the settings of the SIP side.
type MC struct {
	Listen   string   `mapstructure:"listen" default:"127.0.0.1:5060" is:"listen"`
	Identity alert.ID `mapstructure:"identity" required:"true"`
	// Servers are the next hops, in order of preference. They are required unless there is an OutboundProxy.
	Servers    []string `mapstructure:"servers" is:"sip_server"`
	PSI        PSI      `mapstructure:"psi"`
	NoLocation string   `mapstructure:"no_location" default:"empty_report" oneof:"empty_report omit"`
	// Trusted lists who may send to the gateway. If it is empty, only Servers and OutboundProxy may.
	Trusted []netip.Prefix `mapstructure:"trusted"`
	// Timeout is how long one next hop may take to answer.
	Timeout            time.Duration    `mapstructure:"timeout" default:"3s" min:"1ms"`
	ReceiptTimeout     time.Duration    `mapstructure:"receipt_timeout" default:"5s" min:"1ms"`
	Resend             string           `mapstructure:"resend" default:"on_return" oneof:"on_return never"`
	Affiliation        string           `mapstructure:"affiliation" default:"implicit" oneof:"implicit iwf per_user"`
	AffiliationRefresh time.Duration    `mapstructure:"affiliation_refresh" default:"5m" min:"1s"`
	XMLStyle           string           `mapstructure:"xml_style" default:"standard" oneof:"standard bare"`
	ResourcePriority   ResourcePriority `mapstructure:"resource_priority"`

	ProbeInterval time.Duration `mapstructure:"probe_interval" default:"5s" min:"0s"`
	DNSServer     string        `mapstructure:"dns_server" is:"dns_server"`
	OutboundProxy string        `mapstructure:"outbound_proxy" is:"sip_server"`
	Advertise     string        `mapstructure:"advertise" is:"advertised"`
	TLS           TLS           `mapstructure:"tls"`
	Auth          Auth          `mapstructure:"auth"`
	Register      Register      `mapstructure:"register"`
}

// ResourcePriority holds the Resource-Priority header (RFC 4412) of each kind of call.
type ResourcePriority struct {
	Emergency     string `mapstructure:"emergency" default:"mcpttp.15" is:"resource_priority"`
	ImminentPeril string `mapstructure:"imminent_peril" default:"mcpttp.14" is:"resource_priority"`
	Normal        string `mapstructure:"normal" default:"mcpttp.0" is:"resource_priority"`
}

// PSI holds each service's public service identity: the Request-URI of its alerts.
type PSI struct {
	MCPTT   alert.ID `mapstructure:"mcptt"`
	MCVideo alert.ID `mapstructure:"mcvideo"`
	MCData  alert.ID `mapstructure:"mcdata"`
}

// For returns a service's PSI, or "" if it has none.
func (p PSI) For(service alert.Service) alert.ID {
	switch service {
	case alert.MCPTT:
		return p.MCPTT
	case alert.MCVideo:
		return p.MCVideo
	case alert.MCData:
		return p.MCData
	}
	return ""
}

// Offnet holds the settings of the off-network bridge.
type Offnet struct {
	// Interface is an interface's name or "loopback". Empty turns the bridge off.
	Interface string `mapstructure:"interface"`
	Port      int    `mapstructure:"port" default:"8809" min:"1" max:"65535"`
	// RelayPort is the source port by which gateways tell each other's rebroadcasts
	// from devices. It defaults to Port+1.
	RelayPort           int           `mapstructure:"relay_port" min:"1" max:"65535"`
	TFE1                time.Duration `mapstructure:"tfe1" default:"30s" min:"1ms" max:"60s"`
	TFE2                time.Duration `mapstructure:"tfe2" default:"5s" min:"1ms" max:"10s"`
	OnSilence           string        `mapstructure:"on_silence" default:"hold" oneof:"hold cancel"`
	Location            string        `mapstructure:"location" default:"xml" oneof:"xml omit"`
	MCVideoCancelSender bool          `mapstructure:"mcvideo_cancel_sender" default:"false"`
}
