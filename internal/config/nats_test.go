package config

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNATSMistakes(t *testing.T) {
	for section, want := range map[string]string{
		`listen: ":4222"`:           "set nats.token, nats.token_file or nats.users",
		`listen: "[::]:4222"`:       "is not on loopback",
		`listen: "iwf.example:1"`:   "is not on loopback",
		`node: "a b"`:               `nats.node: "a b" is not a name`,
		`credentials_file: a`:       "nats.credentials_file is for an external server",
		`tls: {cert: a}`:            "nats.tls.cert and nats.tls.key go together",
		`users: [{system: county}]`: "give exactly one of password, password_file and password_env",

		`listen: ":1", token_file: absent`:                                              "nats.token_file: open absent",
		`users: [{system: city, password: s3cret}]`:                                     `system "city" is not in mapping.systems`,
		`users: [{system: county, password: s3cret, password_env: A}]`:                  "give exactly one",
		`users: [{system: county, password_env: s3cret}]`:                               "password_env names is empty or not set",
		`users: [{system: county, password_env: $s3cret}]`:                              "the name of an environment variable",
		`users: [{system: county, password_file: absent}]`:                              "open absent",
		`users: [{system: county, password: x,s3cret}]`:                                 "unknown key in nats.users",
		`users: [{system: county, password: *s3cret}]`:                                  "put a secret in single quotes",
		`users: [{system: county, password: s3cret}, {system: county, password: more}]`: `user "county" already has a row`,
		`urls: "nats://h", users: [{system: county, password: s3cret}]`:                 "nats.users is for the embedded server",
		`urls: "nats://u:s3cret@h", token: s3cret`:                                      "nats.token and a user in nats.urls are set",
		`urls: "nats://h", credentials_file: absent`:                                    "nats.credentials_file: open absent",
		`urls: "nats://h", tls: {ca: absent}`:                                           "nats.tls.ca: open absent",
	} {
		problems := problemsOf(t, minimal+"nats: {"+section+"}")
		if assert.Len(t, problems, 1, section) {
			assert.Contains(t, problems[0], "iwf.yaml:8: ")
			assert.Contains(t, problems[0], want)
			assert.NotContains(t, problems[0], "s3cret")
		}
	}
}

func TestOnlyLoopbackGoesWithoutCredentials(t *testing.T) {
	for _, listen := range []string{"127.0.0.2:1", "[::1]:1", "localhost:1"} {
		assert.Empty(t, mustParse(t, minimal, "IWF_NATS_LISTEN="+listen).Warnings)
	}
	warnings := mustParse(t, minimal, "IWF_NATS_LISTEN=:1", "IWF_NATS_TOKEN=s3cret").Warnings
	require.Len(t, warnings, 1)
	assert.Contains(t, warnings[0], "in clear text")
}

func TestAUsersPasswordComesFromAnyOfThreeSources(t *testing.T) {
	settings := mustParse(t, minimal+fmt.Sprintf(`nats:
  users:
    - {system: county, password: "s3cret 1"}
    - {system: county, user: north, password_file: %q}
    - {system: county, user: south, password_env: SOUTH}
`, fileWith(t, "s3cret 2\n")), "SOUTH=s3cret 3").NATS
	var logins []string
	for _, row := range settings.Users {
		logins = append(logins, row.User+":"+row.Password.Reveal())
	}
	assert.Equal(t, []string{"county:s3cret 1", "north:s3cret 2", "south:s3cret 3"}, logins)
	assert.NotContains(t, fmt.Sprintf("%+v", settings), "s3cret")
}

func TestANodeIsNamedAfterItsHost(t *testing.T) {
	host, err := os.Hostname()
	require.NoError(t, err)
	assert.Equal(t, host, mustParse(t, minimal).NATS.Node)
	assert.Equal(t, "north", mustParse(t, minimal, "IWF_NATS_NODE=north").NATS.Node)
}
