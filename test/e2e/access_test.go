package e2e_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/testcert"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

func withLogin(url, login string) string { return strings.Replace(url, "//", "//"+login+"@", 1) }

func TestTheEmbeddedServerNeedsCredentialsOffLoopback(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_NATS_LISTEN=192.0.2.1:4222")
	check := start(t, r.env, "check", "--config", r.config)
	assert.Equal(t, 1, check.exitCode())
	check.prints("nats.listen", "nats.token", "nats.users")
}

func TestLoginsAtTheEmbeddedServerOverTLS(t *testing.T) {
	t.Parallel()
	cert := testcert.New(t, "127.0.0.1")
	r := newRig(t, "IWF_NATS_TOKEN=s3cret-token", "COUNTY_PASSWORD=s3cret-county", "IWF_LOG_LEVEL=debug",
		"IWF_NATS_TLS_CERT="+cert.CertFile, "IWF_NATS_TLS_KEY="+cert.KeyFile)
	r.editSettings("\nnats:\n", "\nnats:\n  users: [{system: county, password_env: COUNTY_PASSWORD}]\n")
	r.startServer(mcsim.Config{})
	r.startGateway()
	natsFlags, county := " --ca "+cert.CertFile+" --nats ", withLogin(r.natsURL, "county:s3cret-county")
	sim := func(args string, env ...string) *process {
		return start(t, env, strings.Fields("sim lmr "+args)...)
	}

	listener := sim("listen" + natsFlags + county)
	listener.logs("Listening")
	sim("alert --timeout 1m" + natsFlags + county).prints("accepted")
	r.serverGets(mcside.Alert)
	sim("cancel --timeout 1m"+natsFlags+r.natsURL, "IWF_NATS_TOKEN=s3cret-token").prints("accepted")
	r.serverGets(mcside.Cancel)
	sim("cancel --timeout 1m --token s3cret-token" + natsFlags + r.natsURL).prints("accepted")
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	listener.prints("ALERT", string(medic))

	for args, want := range map[string]string{
		"alert" + natsFlags + r.natsURL:                              "Log in with --token",
		"alert" + natsFlags + withLogin(r.natsURL, "county:s3cret"):  "Authorization Violation",
		"alert" + natsFlags + withLogin(r.natsURL, "county:s3cret%"): "--nats is not of the form",
		"alert --nats " + county:                                     "with --ca",
		"alert --creds " + cert.KeyFile + natsFlags + r.natsURL:      "does not hold a user's JWT",
		"alert --timeout 2s --system city" + natsFlags + county:      "may not act as system city",
		"listen --system city" + natsFlags + county:                  "may not act as system city",
	} {
		refused := sim(args)
		assert.NotZero(t, refused.exitCode(), args)
		assert.Contains(t, refused.stderr.String(), want)
		assert.NotContains(t, refused.stderr.String(), "s3cret")
	}
	r.gateway.logs("authentication error")
	assert.NotContains(t, r.gateway.stderr.String(), "s3cret")
}

func TestTheDocumentedAccountsWorkOnAnExternalServer(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/security.md")
	require.NoError(t, err)
	accounts := regexp.MustCompile("(?s)```nats-server\n(.*?)```").FindSubmatch(manual)
	require.NotNil(t, accounts)
	server := startNATSServer(t, "IWF_PASSWORD: s3cret-iwf\nCOUNTY_PASSWORD: s3cret-county\n"+string(accounts[1]))

	r := newRig(t, "IWF_NATS_URLS="+withLogin(server.ClientURL(), "iwf:s3cret-iwf"))
	wrong := start(t, append(r.env, "IWF_NATS_URLS="+withLogin(server.ClientURL(), "iwf:s3cret")), "run", "--config", r.config)
	wrong.logs(`"level":"error"`, "NATS refused the gateway's login")
	wrong.kill()

	r.natsURL = withLogin(server.ClientURL(), "county:s3cret-county")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic})
	require.Zero(t, r.gateway.terminate())
	assert.Empty(t, r.gateway.stderr.lines("lacks a permission"))

	r.startGateway()
	r.radioCancels("1001")
	r.radiosGet(lmradapter.Down{Request: lmradapter.TypeCancel, Unit: "1001"}) // The status shows that the journal could be read.
	assert.Empty(t, r.gateway.stderr.lines("lacks a permission"))
	assert.NotContains(t, wrong.stderr.String()+r.gateway.stderr.String(), "s3cret")
}
