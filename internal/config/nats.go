package config

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/mapping"
)

// NATS holds the settings of the LMR side's transport and of the journal.
type NATS struct {
	// Listen is the embedded server's address. It is not used if there are URLs.
	Listen   string   `mapstructure:"listen" default:"127.0.0.1:4222" is:"listen"`
	URLs     []string `mapstructure:"urls" is:"nats_url"`
	Replicas int      `mapstructure:"replicas" default:"1" min:"1" max:"5"`
	// Node is this node's name in logs and status. Load and Parse default it to the host name.
	Node string `mapstructure:"node" is:"node"`
	// ProbeInterval is the time between pings to an idle LMR system. Zero turns them off.
	ProbeInterval time.Duration `mapstructure:"probe_interval" default:"5s" min:"0s"`

	// Token is what the embedded server requires of its clients, or what the gateway sends to an external one.
	Token           Secret     `mapstructure:"token"`
	TokenFile       string     `mapstructure:"token_file" is:"path"`
	Users           []NATSUser `mapstructure:"users"`
	CredentialsFile string     `mapstructure:"credentials_file" is:"path"`
	TLS             NATSTLS    `mapstructure:"tls"`
}

// NATSUser is an LMR system's login at the embedded server.
type NATSUser struct {
	// Place is the position of the row in the settings file.
	Place  mapping.Place
	System string `mapstructure:"system"`
	// User defaults to the system's name.
	User string `mapstructure:"user"`
	// Password is filled from PasswordFile or PasswordEnv if one of those is given.
	Password     Secret `mapstructure:"password"`
	PasswordFile string `mapstructure:"password_file" is:"path"`
	PasswordEnv  string `mapstructure:"password_env" is:"variable"`
}

// NATSTLS holds the embedded server's certificate, or the settings of a client of an external one.
type NATSTLS struct {
	Cert string `mapstructure:"cert" is:"path"`
	Key  string `mapstructure:"key" is:"path"`
	CA   string `mapstructure:"ca" is:"path"`
}

func (t NATSTLS) files() tlsFiles { return tlsFiles{"nats.tls", t.Cert, t.Key, t.CA} }

// Load reads the files. It returns nil if none is named.
func (t NATSTLS) Load() (*tls.Config, error) {
	if t == (NATSTLS{}) {
		return nil, nil
	}
	return t.files().load()
}

var (
	nodeName     = regexp.MustCompile(`^[A-Za-z0-9_.-]{1,253}$`)
	variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
)

func checkNode(text, _ string) (string, error) {
	if !nodeName.MatchString(text) {
		return "", fmt.Errorf("%.80q is not a name of ASCII letters, digits, '.', '-' and '_'", text)
	}
	return text, nil
}

// checkVariable keeps the text out of its error, because it may be the secret itself.
func checkVariable(text, _ string) (string, error) {
	if !variableName.MatchString(text) {
		return "", errors.New("expected the name of an environment variable with no $, such as COUNTY_PASSWORD")
	}
	return text, nil
}

func (l *loader) checkNATS(config *Config, env []string) {
	settings := &config.NATS
	if settings.Node == "" {
		host, _ := os.Hostname() // If this fails, the fallback below is used.
		settings.Node = cmp.Or(host, "iwf")
	}
	l.checkUsers(config, env)
	if l.noMistakeIn("nats.tls.cert", "nats.tls.key", "nats.tls.ca") {
		l.checkTLSFiles(settings.TLS.files())
	}
	switch {
	case !l.noMistakeIn("nats.urls"):
	case len(settings.URLs) == 0:
		l.checkEmbedded(*settings)
	default:
		l.checkExternal(*settings)
	}
}

func (l *loader) checkEmbedded(settings NATS) {
	if settings.Replicas > 1 {
		l.problems.Add(l.positionOf("nats.replicas"), "nats.replicas: %d copies need a cluster: list its servers in nats.urls", settings.Replicas)
	}
	for key, path := range map[string]string{"nats.credentials_file": settings.CredentialsFile, "nats.tls.ca": settings.TLS.CA} {
		if path != "" {
			l.problems.Add(l.positionOf(key), "%s is for an external server, and nats.urls names none", key)
		}
	}
	if isLoopbackAddress(settings.Listen) || !l.noMistakeIn("nats.token", "nats.token_file", "nats.users") {
		return
	}
	position := l.positionOf("nats.listen")
	if !settings.Token.IsSet() && len(settings.Users) == 0 {
		l.problems.Add(position, "nats.listen (%s) is not on loopback, so anyone could raise and cancel alerts: set nats.token, nats.token_file or nats.users", settings.Listen)
	} else if settings.TLS.Cert == "" {
		l.warnings.Add(position, "nats.tls.cert is not set, so credentials and alerts reach nats.listen (%s) in clear text", settings.Listen)
	}
}

func isLoopbackAddress(hostPort string) bool {
	host, _, _ := net.SplitHostPort(hostPort)
	return parse.IsLoopback(host)
}

func (l *loader) checkExternal(settings NATS) {
	if len(settings.Users) > 0 {
		l.problems.Add(l.positionOf("nats.users"), "nats.users is for the embedded server: with nats.urls, define the users on that server")
	}
	var logins []string
	if settings.Token.IsSet() {
		logins = append(logins, "nats.token")
	}
	if settings.CredentialsFile != "" {
		logins = append(logins, "nats.credentials_file")
		if _, err := readSmallFile(settings.CredentialsFile); err != nil {
			l.problems.Add(l.positionOf("nats.credentials_file"), "nats.credentials_file: %v", err)
		}
	}
	if slices.ContainsFunc(settings.URLs, hasUser) {
		logins = append(logins, "a user in nats.urls")
	}
	if len(logins) > 1 {
		l.problems.Add(l.positionOf("nats.urls"), "%s are set, and a server takes one login: keep one", strings.Join(logins, " and "))
	}
}

func hasUser(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && parsed.User != nil
}

func (l *loader) checkUsers(config *Config, env []string) {
	earlier := map[string]mapping.Place{}
	for i := range config.NATS.Users {
		row := &config.NATS.Users[i]
		row.User = cmp.Or(row.User, row.System)
		first, repeated := earlier[row.User]
		switch {
		case !slices.ContainsFunc(config.Mapping.Systems, func(s mapping.SystemRow) bool { return s.Name == row.System }):
			l.problems.Add(row.Place, "nats.users: system %.64q is not in mapping.systems", row.System)
		case repeated:
			l.problems.Add(row.Place, "nats.users: user %.64q already has a row, at %s", row.User, first)
		default:
			earlier[row.User] = row.Place
		}
		if !l.noMistakeIn("nats.users.password", "nats.users.password_file", "nats.users.password_env") {
			continue
		}
		password, err := row.findPassword(env)
		if err != nil {
			l.problems.Add(row.Place, "nats.users: %v", err)
		}
		row.Password = password
	}
}

func (u NATSUser) findPassword(env []string) (Secret, error) {
	given, file, variable := u.Password.IsSet(), u.PasswordFile != "", u.PasswordEnv != ""
	switch {
	case given && !file && !variable:
		return u.Password, nil
	case file && !given && !variable:
		return ReadSecret(u.PasswordFile)
	case variable && !given && !file:
		for _, entry := range slices.Backward(env) {
			if text, found := strings.CutPrefix(entry, u.PasswordEnv+"="); found && newSecret(text).IsSet() {
				return newSecret(text), nil
			}
		}
		return Secret{}, errors.New("the variable that password_env names is empty or not set")
	}
	return Secret{}, errors.New("give exactly one of password, password_file and password_env")
}
