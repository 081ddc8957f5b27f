package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/alert"
)

// parse turns text into a value of the setting's type, or into one item of its
// list. Neither YAML nor viper converts anything: they would read 0123 as 83,
// and a duration of 30 as 30 ns.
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

func parseWithin[T cmp.Ordered](s setting, text string, parse func(string) (T, error), kind string) (T, error) {
	value, err := parse(text)
	if err != nil {
		return value, fmt.Errorf("%.40q is not %s", text, kind)
	}
	if lowest, err := parse(s.tag("min")); err == nil && value < lowest {
		return value, fmt.Errorf("%s is too low: the least is %s", text, s.tag("min"))
	}
	if highest, err := parse(s.tag("max")); err == nil && value > highest {
		return value, fmt.Errorf("%s is too high: the most is %s", text, s.tag("max"))
	}
	return value, nil
}

// parseBool takes YAML's words, such as yes and off, as well as 1 and 0.
func parseBool(text string) (bool, error) {
	value, err := strconv.ParseBool(text)
	word := yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.ToLower(text)}
	if err != nil && word.Decode(&value) != nil {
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

// resourcePriority is the r-value of RFC 4412 3.1.
var resourcePriority = regexp.MustCompile("^[A-Za-z0-9!%*_+`'~-]+\\.[A-Za-z0-9!%*_+`'~-]+$")

func checkResourcePriority(text, _ string) (string, error) {
	if !resourcePriority.MatchString(text) {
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

var hostName = regexp.MustCompile(`^[A-Za-z0-9_]([A-Za-z0-9_.-]*)$`)

// isHost refuses digits and dots that make no address, since no name looks like that.
func isHost(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil || hostName.MatchString(text) && strings.Trim(text, "0123456789.") != ""
}

func isPort(text string, lowest uint64) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port >= lowest
}

func checkListen(text, _ string) (string, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil || host != "" && !isHost(host) || !isPort(port, 0) {
		return "", fmt.Errorf("%.80q is not host:port with a port from 0 to 65535, such as 127.0.0.1:5060 or [::1]:5060", text)
	}
	return text, nil
}

// checkNATSURL keeps the URL out of its error, because it may hold a password.
func checkNATSURL(text, _ string) (string, error) {
	parsed, err := url.Parse(text)
	if err != nil || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, parsed.Scheme) ||
		!isHost(parsed.Hostname()) || parsed.Port() != "" && !isPort(parsed.Port(), 1) {
		return "", errors.New("an entry is not a nats://, tls://, ws:// or wss:// URL, such as nats://127.0.0.1:4222")
	}
	return text, nil
}
