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
	gatewayCert, serverCert, tlsAddress := testcert.New(t, "127.0.0.1"), testcert.New(t, "mc.example.org"), freeAddress(t)
	r := newRig(t, "IWF_MC_TLS_LISTEN="+tlsAddress, "IWF_MC_TLS_CERT="+gatewayCert.CertFile, "IWF_MC_TLS_KEY="+gatewayCert.KeyFile,
		"IWF_MC_TLS_CA="+serverCert.CertFile, "IWF_MC_TLS_SERVER_NAME=mc.example.org", "IWF_MC_TLS_CLIENT_AUTH=require")
	security := serverCert.Trusting(gatewayCert)
	security.ClientAuth = tls.RequireAndVerifyClientCert
	server, err := mcside.Listen(mcside.Config{
		Listen: "127.0.0.1:0", ListenTLS: r.mcSIP, TLS: security, Identity: dispatcher, Servers: []string{"sips:" + tlsAddress}, Timeout: waitLimit,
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
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	r.requireOK(server.Send(waitContext(t), mcside.Message{
		Kind: mcside.Alert, Service: fireOps.Service, Target: gatewayID, Recipient: gatewayID, Group: fireOps.ID, User: medic,
	}, 1))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic})

	mismatched := start(t, append(r.env, "IWF_MC_TLS_KEY="+serverCert.KeyFile), "check", "--config", r.config)
	assert.Equal(t, 1, mismatched.exitCode())
	assert.Contains(t, mismatched.prints("mc.tls.key"), "private key does not match")
}
