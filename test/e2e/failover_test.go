package e2e_test

import (
	"io"
	"net"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// listenSilently accepts connections and reads them, but never answers, until stop is called.
func listenSilently(t *testing.T, address string) (heard *output, stop func()) {
	listener, err := net.Listen("tcp", address)
	require.NoError(t, err)
	heard = new(output)
	var goroutines sync.WaitGroup
	goroutines.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			defer func() { _ = conn.Close() }()
			goroutines.Go(func() { _, _ = io.Copy(heard, conn) })
		}
	})
	stop = func() {
		_ = listener.Close()
		goroutines.Wait()
	}
	t.Cleanup(stop)
	return heard, stop
}

func TestFailoverFromASilentServerAndBack(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	preferred := freeAddress(t)
	heard, stopSilence := listenSilently(t, preferred)
	r.env = append(r.env, "IWF_MC_SERVERS=sip:"+preferred+";transport=tcp,sip:"+r.mcSIP+";transport=tcp")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()

	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	r.gateway.logs("link down", preferred, "no answer")
	r.radioAlerts("1002", fireOps, nil)
	assert.Equal(t, chief, r.serverGets(mcside.Alert).User)
	assert.Contains(t, heard.String(), "OPTIONS sip:"+preferred)
	assert.NotContains(t, heard.String(), string(chief), "an alert went to a server known to be dead")

	stopSilence()
	backup := r.mc
	r.mcSIP = preferred
	r.startServer(mcsim.Config{})
	r.gateway.logs("link up", preferred)
	r.radioAlerts("1003", fireOps, nil)
	// The preferred server may have restarted, so the gateway sends it the older two alerts as well.
	r.awaitOpenAtServer(engine1, chief, "sip:1003@lmr.example.org")
	assert.Len(t, backup.Open(), 2)
}
