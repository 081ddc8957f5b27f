package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/parse"
)

// parse turns text into a value of the setting's type, or into one item of its list. The conversion is not
// left to YAML or viper, which would read 0123 as 83, and a duration of 30 as 30 ns.
func (s setting) parse(text, folder string) (any, error) {
	target := s.field.Type
	if s.isList() {
		target = target.Elem()
	}
	switch target {
	case reflect.TypeFor[alert.ID]():
		return alert.ParseID(text)
	case reflect.TypeFor[netip.Prefix]():
		return parsePrefix(text)
	case reflect.TypeFor[bool]():
		return parseBool(text)
	case reflect.TypeFor[int]():
		return parseWithin(s, text, strconv.Atoi, "a whole number")
	case reflect.TypeFor[time.Duration]():
		return parseWithin(s, text, time.ParseDuration, "a duration with its unit, such as 5s or 500ms")
	}
	if words := strings.Fields(s.tag("oneof")); len(words) > 0 {
		if word := strings.ToLower(text); slices.Contains(words, word) {
			return word, nil
		}
		return nil, fmt.Errorf("%.40q is not supported: use %s", text, strings.Join(words, " or "))
	}
	if check := s.tag("is"); check != "" {
		return textChecks[check](text, folder)
	}
	return text, nil
}

// parseWithin converts text, and holds it to the setting's min and max tags.
func parseWithin[T cmp.Ordered](s setting, text string, convert func(string) (T, error), kind string) (T, error) {
	value, err := convert(text)
	if err != nil {
		return value, fmt.Errorf("%.40q is not %s", text, kind)
	}
	if lowest, err := convert(s.tag("min")); err == nil && value < lowest {
		return value, fmt.Errorf("%s is too low: the least is %s", text, s.tag("min"))
	}
	if highest, err := convert(s.tag("max")); err == nil && value > highest {
		return value, fmt.Errorf("%s is too high: the most is %s", text, s.tag("max"))
	}
	return value, nil
}

// parseBool also takes the initial letters, which YAML 1.1 and Go's flags allow.
func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "t", "y":
		return true, nil
	case "f", "n":
		return false, nil
	}
	value, ok := parse.Bool(text)
	if !ok {
		return false, fmt.Errorf("%.40q is neither true nor false", text)
	}
	return value, nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil || prefix.Addr().Is4In6() {
		return prefix, fmt.Errorf("%.60q is not an IP address or a CIDR range, such as 192.0.2.7 or 192.0.2.0/24", text)
	}
	return prefix.Masked(), nil
}

// textChecks are named by the "is" tag. Each is given the text and the folder of
// the settings file, and returns the text to use.
var textChecks = map[string]func(text, folder string) (string, error){
	"path":              checkPath,
	"listen":            checkListen,
	"nats_url":          checkNATSURL,
	"sip_server":        checkSIPServer,
	"host":              checkHost,
	"advertised":        checkAdvertised,
	"dns_server":        checkDNSServer,
	"peer":              checkPeer,
	"node":              checkNode,
	"variable":          checkVariable,
	"resource_priority": checkResourcePriority,
}

func checkResourcePriority(text, _ string) (string, error) {
	if !parse.IsResourcePriority(text) {
		return "", fmt.Errorf("%.80q is not a namespace.value of RFC 4412, such as mcpttp.15", text)
	}
	return text, nil
}

func checkPath(text, folder string) (string, error) {
	switch {
	case text == "" || strings.ContainsFunc(text, unicode.IsControl):
		return "", fmt.Errorf(`%.80q is not a path: it is empty or holds a control character (put a path with \ in single quotes)`, text)
	case strings.HasPrefix(text, "~"):
		return "", fmt.Errorf("%.80q starts with ~, which only a shell expands: write the path out", text)
	case filepath.IsAbs(text):
		return text, nil
	}
	return filepath.Join(folder, text), nil
}

func checkListen(text, _ string) (string, error) {
	if _, _, ok := parse.ListenAddress(text); !ok {
		return "", fmt.Errorf("%.80q is not host:port with a port from 0 to 65535, such as 127.0.0.1:5060 or [::1]:5060", text)
	}
	return text, nil
}

// checkNATSURL keeps the URL out of its error, because it may hold a password.
func checkNATSURL(text, _ string) (string, error) {
	if _, ok := parse.NATSURL(text); !ok {
		return "", errors.New("an entry is not a nats://, tls://, ws:// or wss:// URL, such as nats://127.0.0.1:4222")
	}
	return text, nil
}
