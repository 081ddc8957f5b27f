package config

import (
	"cmp"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// checkSettings makes the checks that need more than one value.
func (l *loader) checkSettings(config *Config) {
	for _, s := range schema.leaves() {
		if s.tag("required") != "" && l.noMistakeIn(s.key) && isEmpty(l.viper.Get(s.key)) {
			l.reportMissing(s.key)
		}
	}
	l.checkNetwork(config.MC)
	if http := config.HTTP; !isLoopbackAddress(http.Listen) && !http.Token.IsSet() && l.noMistakeIn("http.listen", "http.token", "http.token_file") {
		l.problems.Add(l.positionOf("http.listen"),
			"http.listen (%s) is not on loopback, so anyone could read and cancel alerts: set http.token or http.token_file", http.Listen)
	}
	offnet := config.Offnet
	if l.noMistakeIn("offnet.tfe1", "offnet.tfe2") && offnet.TFE2 >= offnet.TFE1 {
		l.problems.Add(l.positionOf("offnet.tfe2", "offnet.tfe1"),
			"offnet.tfe2 (%s) must be less than offnet.tfe1 (%s), or an alert expires between its repeats", offnet.TFE2, offnet.TFE1)
	}
	if l.noMistakeIn("offnet.port", "offnet.relay_port") && (offnet.RelayPort == offnet.Port || offnet.RelayPort > math.MaxUint16) {
		l.problems.Add(l.positionOf("offnet.relay_port", "offnet.port"),
			"offnet.relay_port (%d) must be a port other than offnet.port (%d)", offnet.RelayPort, offnet.Port)
	}
}

func (l *loader) reportMissing(key string) {
	section, _, _ := strings.Cut(key, ".")
	l.problems.Add(l.positionOf(key, section), "%s is missing: config.example.yaml shows how to write it", key)
}

// noMistakeIn reports whether the keys and their sections are free of reported mistakes. A check that
// depends on a faulty key is skipped, so that one mistake gives one message.
func (l *loader) noMistakeIn(keys ...string) bool {
	for failed := range l.failed {
		if slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(key+".", failed+".") }) {
			return false
		}
	}
	return true
}

// isEmpty reports whether a text or a list is missing or has no content.
func isEmpty(value any) bool { return value == nil || reflect.ValueOf(value).Len() == 0 }

// placeholderIdentity replaces a missing or faulty mc.identity, so that the mapping can still be checked.
const placeholderIdentity alert.ID = "sip:iwf@identity.invalid"

func (l *loader) buildTable(config *Config) {
	rows := &config.Mapping
	rows.Identity = cmp.Or(config.MC.Identity, placeholderIdentity)
	rows.Place = l.positionOf("mapping.unknown_users")
	for _, service := range alert.Services() {
		if config.MC.PSI.For(service) == "" && l.noMistakeIn("mc.psi."+string(service)) {
			rows.RequirePSI = append(rows.RequirePSI, service)
		}
	}
	table, err := mapping.New(*rows)
	if problems, found := errors.AsType[mapping.Problems](err); found {
		l.problems = append(l.problems, problems...)
		return
	}
	config.Table = table
	l.warnings = append(l.warnings, table.Warnings()...)

	groups := table.Groups()
	if len(groups) == 0 {
		l.warnings.Add(l.positionOf("mapping.groups", "mapping"), "mapping.groups is empty, so every alert will be refused")
	}
	hasMulticast := func(group mapping.Group) bool { return group.Multicast.IsValid() }
	if i := slices.IndexFunc(groups, hasMulticast); i >= 0 && config.Offnet.Interface == "" {
		l.warnings.Add(l.positionOf("offnet.interface", "offnet"),
			"offnet.interface is not set, so no alert will reach off-network devices, though group %s has a multicast address", groups[i].ID)
	}
}
