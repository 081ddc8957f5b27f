package config

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/mapping"
)

const dmrKey = "mapping.systems.dmr"

// DMR holds the settings of a system that is served over the Homebrew protocol.
type DMR struct {
	Listen       string `mapstructure:"listen" default:"127.0.0.1:62031" is:"listen"`
	Password     Secret `mapstructure:"password"`
	PasswordFile string `mapstructure:"password_file" is:"path"`
	// Peer is the address of a single repeater that sends without logging in.
	Peer       string        `mapstructure:"peer" is:"peer"`
	Timeout    time.Duration `mapstructure:"timeout" default:"30s" min:"1s"`
	Slot       int           `mapstructure:"slot" default:"2" min:"1" max:"2"`
	ColourCode int           `mapstructure:"colour_code" default:"1" min:"0" max:"15"`
	Repeats    int           `mapstructure:"repeats" default:"2" min:"0" max:"20"`
}

// adapterKeys are the keys of a system's row that say how the system is reached. Package mapping does not
// know them.
type adapterKeys struct {
	DMR *DMR `mapstructure:"dmr"`
}

func checkPeer(text, _ string) (string, error) {
	peer, err := netip.ParseAddrPort(text)
	address := peer.Addr().Unmap()
	if err != nil || peer.Port() == 0 || address.IsUnspecified() || address.IsMulticast() {
		return "", fmt.Errorf("%.80q is not one host's IP address and port, such as 127.0.0.1:62032", text)
	}
	return netip.AddrPortFrom(address, peer.Port()).String(), nil
}

func (l *loader) readDMR(config *Config) {
	var rows []adapterKeys
	if err := l.viper.UnmarshalKey("mapping.systems", &rows); err != nil || len(rows) != len(config.Mapping.Systems) {
		return // unmarshal has reported it.
	}
	listeners := map[string]mapping.Place{}
	for i, system := range config.Mapping.Systems {
		section := rows[i].DMR
		if section == nil {
			continue
		}
		l.checkDMR(system, section)
		if earlier, taken := listeners[section.Listen]; taken && l.noMistakeIn(dmrKey+".listen") {
			l.problems.Add(system.Place, "dmr.listen (%s) is also that of the system at %s", section.Listen, earlier)
		}
		listeners[section.Listen] = system.Place
		if config.DMR == nil {
			config.DMR = map[string]DMR{}
		}
		config.DMR[strings.TrimSpace(system.Name)] = *section
	}
}

func (l *loader) checkDMR(system mapping.SystemRow, section *DMR) {
	problem := func(format string, args ...any) { l.problems.Add(system.Place, format, args...) }
	if !strings.EqualFold(strings.TrimSpace(system.Type), "dmr") {
		problem("a dmr section needs type dmr, not %.40q", system.Type)
	}
	if strings.TrimSpace(system.Radix) == "16" {
		problem("a dmr section needs decimal IDs: remove radix")
	}
	hasPassword, hasFile := section.Password.IsSet(), section.PasswordFile != ""
	switch {
	case !l.noMistakeIn(dmrKey+".password", dmrKey+".password_file", dmrKey+".peer"):
	case hasPassword && hasFile:
		problem("dmr.password and dmr.password_file are both set: keep one")
	case (hasPassword || hasFile) == (section.Peer != ""):
		problem("a dmr section needs either a password, for repeaters that log in, or a peer, for one that does not")
	case hasFile:
		password, err := ReadSecret(section.PasswordFile)
		if err != nil {
			problem("dmr.password_file: %v", err)
		}
		section.Password = password
	case section.Peer != "" && !isLoopbackAddress(section.Peer):
		l.warnings.Add(system.Place, "dmr.peer (%s) is not on loopback and has no password: whoever can forge that address can raise alerts", section.Peer)
	}
}
