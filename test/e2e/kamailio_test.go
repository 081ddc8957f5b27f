//go:build unix

package e2e_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	sipPassword = "correct-horse-battery"
	accessToken = "eyJhbGciOiJub25lIn0.Z29vZC10b2tlbg"
)

// kamailio is a running proxy and registrar, set up by testdata/kamailio.
type kamailio struct {
	t       *testing.T
	address string
	log     output
}

// startKamailio starts Kamailio between the rig's gateway, which is still to start, and its MC server.
func (r *rig) startKamailio(defines ...string) *kamailio {
	k := runKamailio(r.t, "sip:"+r.mcSIP+";transport=tcp", defines...)
	r.startServer(mcsim.Config{})
	require.NoError(r.t, r.mc.SetGateway("sip:"+k.address+";transport=tcp"))
	return k
}

// runKamailio starts a Kamailio that relays the gateway's requests to a server's URI.
func runKamailio(t *testing.T, server string, defines ...string) *kamailio {
	program, err := exec.LookPath("kamailio")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/kamailio")
	}
	if err != nil {
		t.Skip("Kamailio is not installed; on Debian, its package is kamailio")
	}
	config, err := filepath.Abs("testdata/kamailio/kamailio.cfg")
	require.NoError(t, err)
	k, folder := &kamailio{t: t, address: freeAddress(t)}, t.TempDir()
	command := exec.Command(program, "-DD", "-E", "-f", config, "-w", folder, "-Y", folder, "-m", "16", "-l", "udp:"+k.address, "-l", "tcp:"+k.address)
	defines = append(defines, fmt.Sprintf("MC_SERVER=%q", server), fmt.Sprintf("PASSWORD=%q", sipPassword), fmt.Sprintf("TOKEN=%q", accessToken))
	for _, define := range defines {
		command.Args = append(command.Args, "-A", define)
	}
	command.Stdout, command.Stderr = &k.log, &k.log
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // It forks workers, which must end with it.
	require.NoError(t, command.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		_ = command.Wait() // It reports the signal.
		if t.Failed() {
			t.Logf("kamailio\n%s", &k.log)
		}
	})
	eventually(t, "Kamailio listening", func() bool {
		conn, err := net.Dial("tcp", k.address)
		return err == nil && conn.Close() == nil
	})
	return k
}

func (k *kamailio) logs(texts ...string) {
	k.t.Helper()
	eventually(k.t, fmt.Sprintf("a line from Kamailio with %q", texts), func() bool { return len(k.log.lines(texts...)) > 0 })
}

func TestBothWaysThroughKamailio(t *testing.T) {
	for name, c := range map[string]struct {
		transport string
		defines   []string
	}{
		"MD5 over UDP":     {"udp", nil},
		"SHA-256 over TCP": {"tcp", []string{"SHA256"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, "IWF_MC_REGISTER_ENABLED=true", "IWF_MC_AUTH_PASSWORD="+sipPassword)
			k := r.startKamailio(c.defines...)
			r.startGatewayWith("IWF_MC_SERVERS=sip:" + k.address + ";transport=" + c.transport)
			r.gateway.logs("link up", `"registration"`)
			k.logs("challenged REGISTER")
			k.logs("registered for 600 s", r.sip, "+g.3gpp.mcptt")

			id := r.radioAlerts("1001", fireOps, london)
			requireNear(t, london, r.serverGets(mcside.Alert).Location)
			r.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeAlert, State: lmradapter.StateDelivered})
			r.radioCancels("1001")
			r.serverGets(mcside.Cancel)
			r.gateway.logs(id, `"alert_state":"1:no-alert`)

			medicsAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
			r.requireOK(r.mc.Alert(waitContext(t), medicsAlert))
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Origin: alert.MC, MCID: medic})
			k.logs("located sip:iwf@" + r.sip + ";transport=" + c.transport)

			require.Zero(t, r.gateway.terminate())
			k.logs("registered for 0 s")
			assert.Len(t, k.log.lines("challenged MESSAGE"), 1, "the cancel answers the alert's nonce")
			response, err := r.mc.Alert(waitContext(t), medicsAlert)
			require.NoError(t, err)
			assert.Equal(t, "404 Not Registered", response.String())
		})
	}
}

func TestKamailioAsAnOutboundProxy(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_MC_AUTH_PASSWORD="+sipPassword)
	k := r.startKamailio()
	r.startGatewayWith("IWF_MC_OUTBOUND_PROXY=sip:" + k.address + ";transport=tcp")
	r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)
	k.logs("followed a Route to sip:" + r.mcSIP)
}

func TestKamailioRefusesAWrongPassword(t *testing.T) {
	t.Parallel()
	const wrong = "incorrect-donkey"
	r := newRig(t, "IWF_LOG_LEVEL=debug", "IWF_MC_REGISTER_ENABLED=true", "IWF_MC_AUTH_PASSWORD="+wrong)
	k := r.startKamailio()
	r.startGatewayWith("IWF_MC_SERVERS=sip:" + k.address)
	r.gateway.logs("link down", `"registration"`, "401", "check mc.auth")
	id := r.radioAlerts("1001", fireOps, nil)
	status := r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateRejected})
	assert.Regexp(t, "^407 .*check mc.auth", status.Detail)
	assert.NotContains(t, r.gateway.stderr.String(), wrong)
}

func TestNoSecretReachesTheLog(t *testing.T) {
	t.Parallel()
	const expiredToken = "eyJhbGciOiJub25lIn0.ZXhwaXJlZC10b2tlbg"
	folder := t.TempDir()
	write := func(name, secret string) string {
		path := filepath.Join(folder, name)
		require.NoError(t, os.WriteFile(path, []byte(secret+"\n"), 0o600))
		return path
	}
	r := newRig(t, "IWF_LOG_LEVEL=debug", "IWF_MC_REGISTER_ENABLED=true",
		"IWF_MC_AUTH_PASSWORD_FILE="+write("password", sipPassword), "IWF_MC_REGISTER_TOKEN_FILE="+write("token", expiredToken))
	k := r.startKamailio()
	r.startGatewayWith("IWF_MC_SERVERS=sip:" + k.address)
	r.gateway.logs("link down", "mcptt authorisation", "101 service authorisation failed for [secret]")
	write("token", accessToken)
	for _, service := range alert.Services() {
		r.gateway.logs("link up", string(service)+" authorisation")
	}
	r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)
	require.Zero(t, r.gateway.terminate())

	check := start(t, r.env, "check", "--config", r.config)
	require.Zero(t, check.exitCode())
	written := r.gateway.stderr.String() + r.gateway.stdout.String() + check.stderr.String() + check.stdout.String()
	for _, secret := range []string{sipPassword, accessToken, expiredToken, "response="} {
		assert.NotContains(t, written, secret)
	}
}
