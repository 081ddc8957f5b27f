package mapping

import "github.com/lmr-iwf/iwf/alert"

// Config is the mapping as it was typed. Rows hold text, so that no parser has
// turned an ID into another number; an empty field means its default.
// docs/configuration.md describes each key.
type Config struct {
	// Identity is the gateway's own MC ID.
	Identity alert.ID
	// RequirePSI lists the services with no default PSI, whose groups each need their own.
	RequirePSI []alert.Service
	// Place is the position in the file at which UnknownUsers was set.
	Place Place

	// UnknownUsers is "relay" or "reject": what to do with an alert from a user with no row.
	UnknownUsers string      `mapstructure:"unknown_users"`
	Systems      []SystemRow `mapstructure:"systems"`
	Users        []UserRow   `mapstructure:"users"`
	Groups       []GroupRow  `mapstructure:"groups"`
	Files        []FileRow   `mapstructure:"files"`
}

// SystemRow declares an LMR system.
type SystemRow struct {
	Place         Place
	Name          string `mapstructure:"name"`
	Type          string `mapstructure:"type"`
	Radix         string `mapstructure:"radix"`
	Organization  string `mapstructure:"organization"`
	UserTemplate  string `mapstructure:"user_template"`
	GatewayUnit   string `mapstructure:"gateway_unit"`
	FallbackGroup string `mapstructure:"fallback_group"`
	NewPressAfter string `mapstructure:"new_press_after"`
}

// UserRow links a unit of one system to an MC user.
type UserRow struct {
	Place             Place
	System            string `mapstructure:"system"`
	Unit              string `mapstructure:"unit"`
	MCID              string `mapstructure:"mc_id"`
	Name              string `mapstructure:"name"`
	Organization      string `mapstructure:"organization"`
	Home              string `mapstructure:"home"`
	EmergencyGroup    string `mapstructure:"emergency_group"`
	AllowAlert        string `mapstructure:"allow_alert"`
	AllowCancel       string `mapstructure:"allow_cancel"`
	AllowCancelOthers string `mapstructure:"allow_cancel_others"`
}

// GroupRow links a talkgroup of one system to an MC group.
type GroupRow struct {
	Place     Place
	System    string `mapstructure:"system"`
	Talkgroup string `mapstructure:"talkgroup"`
	MCID      string `mapstructure:"mc_id"`
	Service   string `mapstructure:"service"`
	Name      string `mapstructure:"name"`
	PSI       string `mapstructure:"psi"`
	Home      string `mapstructure:"home"`
	Multicast string `mapstructure:"multicast"`
	// Members is for a group with home lmr.
	Members []string `mapstructure:"members"`
}

// FileRow names a fleet file: a list of users or groups, as delimited text or an .xlsx
// workbook. docs/fleet-files.md describes what is read.
type FileRow struct {
	Place Place
	// Kind is "users" or "groups".
	Kind     string `mapstructure:"kind"`
	Path     string `mapstructure:"path" is:"path"`
	Sheet    string `mapstructure:"sheet"`
	Encoding string `mapstructure:"encoding"`

	// The rest fill in for a missing column or an empty cell.
	System string `mapstructure:"system"`
	// MCID is a template, which may hold {system}, and {unit} or {talkgroup}.
	MCID string `mapstructure:"mc_id"`
	Name string `mapstructure:"name"`
	Home string `mapstructure:"home"`

	Organization      string `mapstructure:"organization"`
	EmergencyGroup    string `mapstructure:"emergency_group"`
	AllowAlert        string `mapstructure:"allow_alert"`
	AllowCancel       string `mapstructure:"allow_cancel"`
	AllowCancelOthers string `mapstructure:"allow_cancel_others"`

	Service   string   `mapstructure:"service"`
	PSI       string   `mapstructure:"psi"`
	Multicast string   `mapstructure:"multicast"`
	Members   []string `mapstructure:"members"`
}
