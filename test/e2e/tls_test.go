package e2e_test

import (
	"crypto/tls"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/testcert"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestTLSBothWaysWithClientCertificates(t *testing.T) {
	t.Parallel()
	own, theirs, secure := testcert.New(t, "127.0.0.1"), testcert.New(t, "mc.example.org"), loopback(freePort())
	r := newRig(t, "IWF_MC_TLS_LISTEN="+secure, "IWF_MC_TLS_CERT="+own.CertFile, "IWF_MC_TLS_KEY="+own.KeyFile,
		"IWF_MC_TLS_CA="+theirs.CertFile, "IWF_MC_TLS_SERVER_NAME=mc.example.org", "IWF_MC_TLS_CLIENT_AUTH=require")
	security := theirs.Trusting(own)
	security.ClientAuth = tls.RequireAndVerifyClientCert
	server, err := mcside.Listen(mcside.Config{
		Listen: "127.0.0.1:0", ListenTLS: r.mcSIP, TLS: security, Identity: dispatcher, Servers: []string{"sips:" + secure}, Timeout: patience,
	}, mcside.Handlers{Message: func(message mcside.Message, respond func(mcside.Response)) {
		r.atServer <- message
		respond(mcside.ResponseTo(nil, message.Kind))
	}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Close() })
	r.env = append(r.env, "IWF_MC_SERVERS=sips:"+r.mcSIP)
	r.startGateway()
	r.startLMR()

	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, engine, r.serverGets(mcside.Alert).User)
	r.accepted(server.Send(deadline(t), mcside.Message{
		Kind: mcside.Alert, Service: fireOps.Service, Target: identity, Recipient: identity, Group: fireOps.ID, User: medic,
	}, 1))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic})

	mismatched := start(t, append(r.env, "IWF_MC_TLS_KEY="+theirs.KeyFile), "check", "--config", r.config)
	assert.Equal(t, 1, mismatched.exitCode())
	assert.Contains(t, mismatched.prints("mc.tls.key"), "private key does not match")
}
