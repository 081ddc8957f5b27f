package config

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/internal/lab/testcert"
)

func fileWith(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestASecretComesFromAnyOfThreeSources(t *testing.T) {
	for _, config := range []*Config{
		mustParse(t, minimal+"  auth: {password: ' hunter2'}"),
		mustParse(t, minimal, "IWF_MC_AUTH_PASSWORD= hunter2"),
		mustParse(t, minimal, "IWF_MC_AUTH_PASSWORD_FILE="+fileWith(t, "\uFEFF hunter2\r\n")),
		mustParse(t, minimal+"  auth: {password: old}", "IWF_MC_AUTH_PASSWORD=", "IWF_MC_AUTH_PASSWORD_FILE="+fileWith(t, " hunter2")),
	} {
		assert.Equal(t, " hunter2", config.MC.Auth.Password.Reveal())
	}
}

func TestASecretNeverPrints(t *testing.T) {
	mc := mustParse(t, minimal, "IWF_MC_AUTH_PASSWORD=hunter2").MC
	asJSON, err := json.Marshal(mc)
	require.NoError(t, err)
	asYAML, err := yaml.Marshal(mc)
	require.NoError(t, err)
	printed := string(asJSON) + string(asYAML)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		printed += fmt.Sprintf(verb+verb+verb, mc, mc.Auth.Password, struct{ unexported MC }{mc})
	}
	assert.Contains(t, printed, "[secret]")
	assert.NotContains(t, printed, "hunter2")
}

func TestNetworkMistakes(t *testing.T) {
	own, other := testcert.New(t, "iwf.test"), testcert.New(t, "mc.test")
	pair := func(cert, key string) string { return fmt.Sprintf("tls: {cert: '%s', key: '%s'}", cert, key) }
	passwordIn := func(path string) string { return "auth: {username: a, password_file: '" + path + "'}" }
	for text, want := range map[string]string{
		"probe_interval: -1s":                         "mc.probe_interval: -1s is too low",
		"dns_server: ns.example.org":                  "is not an IP address with an optional port",
		"advertise: 0.0.0.0:5060":                     "is not a host[:port] that peers can reach",
		"outbound_proxy: sip:a:hunter2@proxy":         "credentials go in mc.auth",
		"register: {enabled: yes, registrar: tel:1}":  "mc.register.registrar must be a SIP URI with no user part",
		"tls: {server_name: a b}":                     "is not a host name",
		"tls: {listen: ':5061'}":                      "mc.tls.listen needs mc.tls.cert and mc.tls.key",
		"tls: {client_auth: require}":                 "require needs mc.tls.listen, and mc.tls.ca",
		"tls: {cert: a.pem}":                          "go together",
		"tls: {ca: '" + own.KeyFile + "'}":            "holds no certificate",
		pair(own.CertFile, other.KeyFile):             "private key does not match public key",
		pair(own.CertFile, "absent.pem"):              "mc.tls.key: open absent.pem",
		pair(t.TempDir(), own.KeyFile):                "is not a regular file",
		"auth: {username: iwf}":                       "mc.auth.username needs mc.auth.password",
		"auth: {password: hunter2, password_file: x}": "are both set",
		passwordIn("absent"):                          "mc.auth.password_file: open absent",
		passwordIn(fileWith(t, "\n")):                 "is empty",
		passwordIn(fileWith(t, "hunter2\nmore")):      "must hold one line",
		"auth: {password: *hunter2}":                  "put a secret in single quotes",
		"auth: {password: &hunter2 }":                 "in single quotes",
		"auth: {password: !hunter2 }":                 "in single quotes",
		"auth: {password: [hunter2]}":                 "expected one value",
		"auth: {password:hunter2}":                    "put a space after the colon",
		"auth: {password: a,hunter2}":                 "unknown key in mc.auth",
	} {
		problems := problemsOf(t, minimal+"  "+text)
		if assert.Len(t, problems, 1, text) {
			assert.Regexp(t, "^iwf.yaml:8: ", problems[0])
			assert.Contains(t, problems[0], want)
			assert.NotContains(t, problems[0], "hunter2")
		}
	}
	assert.Contains(t, problemsOf(t, minimal, "IWF_MC_SERVERS=sips:mc", "IWF_MC_OUTBOUND_PROXY=sip:proxy")[0], "must use TLS")
}

func TestNetworkWarnings(t *testing.T) {
	expired := testcert.Until(t, "iwf.test", time.Now().Add(-time.Hour))
	for want, env := range map[string][]string{
		"in clear text":                   {"IWF_MC_SERVERS=sips:a,sip:b"},
		"mc.tls.listen is not set":        {"IWF_MC_SERVERS=", "IWF_MC_OUTBOUND_PROXY=sips:proxy"},
		"mc.tls.cert expired on":          {"IWF_MC_TLS_CERT=" + expired.CertFile, "IWF_MC_TLS_KEY=" + expired.KeyFile},
		"mc.register.enabled is false":    {"IWF_MC_REGISTER_TOKEN_FILE=token"},
		"mc.register.token_file: open to": {"IWF_MC_REGISTER_TOKEN_FILE=token", "IWF_MC_REGISTER_ENABLED=true"},
	} {
		assert.Contains(t, fmt.Sprint(mustParse(t, minimal, env...).Warnings), want)
	}
}

func TestTLSFilesAreLoaded(t *testing.T) {
	own, theirs := testcert.New(t, "iwf.test"), testcert.New(t, "mc.test")
	loaded, err := TLS{Cert: own.CertFile, Key: own.KeyFile, CA: theirs.CertFile, ServerName: "mc.test", ClientAuth: "require"}.Load()
	require.NoError(t, err)
	assert.Equal(t, []string{"iwf.test"}, loaded.Certificates[0].Leaf.DNSNames)
	assert.True(t, loaded.RootCAs.Equal(own.Trusting(theirs).RootCAs))
	assert.Same(t, loaded.RootCAs, loaded.ClientCAs)
	assert.Equal(t, tls.RequireAndVerifyClientCert, loaded.ClientAuth)
	assert.Equal(t, "mc.test", loaded.ServerName)
}
