package iwf_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf"
	"github.com/lmr-iwf/iwf/internal/lab/examplesite"
	"github.com/lmr-iwf/iwf/lmradapter"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func startSite(t *testing.T) *examplesite.Site {
	t.Parallel()
	site := examplesite.Start()
	t.Cleanup(site.Close)
	return site
}

func start(t *testing.T, site *examplesite.Site, options ...iwf.Option) *iwf.Gateway {
	t.Helper()
	gateway, err := iwf.Start(t.Context(), site.ConfigFile, append([]iwf.Option{iwf.WithLog(io.Discard)}, options...)...)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, gateway.Close()) })
	return gateway
}

func editSettings(t *testing.T, site *examplesite.Site, from, to string) {
	t.Helper()
	text, err := os.ReadFile(site.ConfigFile)
	require.NoError(t, err)
	require.Contains(t, string(text), from)
	require.NoError(t, os.WriteFile(site.ConfigFile, bytes.ReplaceAll(text, []byte(from), []byte(to)), 0o600))
}

// countingAdapter accepts everything, and counts how often it is started and closed.
type countingAdapter struct {
	gateway        lmradapter.Gateway
	starts, closes atomic.Int32
}

func (a *countingAdapter) Start(gateway lmradapter.Gateway) error {
	a.gateway = gateway
	a.starts.Add(1)
	return nil
}

func (a *countingAdapter) Send(context.Context, lmradapter.Down) (lmradapter.Reply, error) {
	return lmradapter.Reply{Status: lmradapter.Accepted}, nil
}

func (a *countingAdapter) Close() error {
	a.closes.Add(1)
	return nil
}

func (a *countingAdapter) alert(talkgroup string) lmradapter.Reply {
	replies := make(chan lmradapter.Reply, 1)
	message := lmradapter.Up{System: "county", Type: lmradapter.TypeAlert, Unit: "1001", Talkgroup: talkgroup}
	a.gateway.Receive(message, func(reply lmradapter.Reply) { replies <- reply })
	return <-replies
}

func TestCloseStopsEverythingOnceHoweverOftenItIsCalled(t *testing.T) {
	var log bytes.Buffer
	adapter := &countingAdapter{}
	gateway := start(t, startSite(t), iwf.WithAdapter("county", adapter), iwf.WithLog(&log))
	assert.EqualValues(t, 1, adapter.starts.Load())

	var callers sync.WaitGroup
	for range 3 {
		callers.Go(func() {
			assert.NoError(t, gateway.Close())
			assert.EqualValues(t, 1, adapter.closes.Load())
		})
	}
	callers.Wait()
	assert.Equal(t, 1, strings.Count(log.String(), `"message":"stopped"`))
	assert.Empty(t, gateway.Addresses().SIP)
}

func TestAnAlertOutlivesItsGateway(t *testing.T) {
	site, adapter := startSite(t), &countingAdapter{}
	first := start(t, site, iwf.WithAdapter("county", adapter))
	raised := adapter.alert("101")
	require.Equal(t, lmradapter.Accepted, raised.Status)
	require.NoError(t, first.Close())

	start(t, site, iwf.WithAdapter("county", adapter))
	assert.Equal(t, raised, adapter.alert("101"), "a repeat belongs to the same alert")
}

func TestTheContextBoundsOnlyTheStart(t *testing.T) {
	site, adapter := startSite(t), &countingAdapter{}
	ctx, cancel := context.WithCancel(t.Context())
	gateway, err := iwf.Start(ctx, site.ConfigFile, iwf.WithAdapter("county", adapter), iwf.WithLog(io.Discard))
	cancel()
	require.NoError(t, err)
	assert.Equal(t, lmradapter.Accepted, adapter.alert("101").Status)
	require.NoError(t, gateway.Close())

	_, err = iwf.Start(ctx, site.ConfigFile, iwf.WithLog(io.Discard))
	assert.ErrorIs(t, err, context.Canceled)
}

func TestTheAPIReloadsTheFile(t *testing.T) {
	site, adapter := startSite(t), &countingAdapter{}
	gateway := start(t, site, iwf.WithAdapter("county", adapter))
	editSettings(t, site, `talkgroup: "101"`, `talkgroup: "202"`)

	response, err := http.Post("http://"+gateway.Addresses().HTTP+"/api/v1/reload", "application/json", nil)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	assert.Equal(t, http.StatusOK, response.StatusCode)
	assert.Equal(t, lmradapter.Accepted, adapter.alert("202").Status)
}

func TestStartSaysWhatIsWrong(t *testing.T) {
	site := startSite(t)
	_, err := iwf.Start(t.Context(), filepath.Join(t.TempDir(), "none.yaml"))
	assert.ErrorIs(t, err, os.ErrNotExist)

	_, err = iwf.Start(t.Context(), site.ConfigFile, iwf.WithLog(nil))
	assert.ErrorContains(t, err, "WithLog was given no writer")

	_, err = iwf.Start(t.Context(), site.ConfigFile, iwf.WithAdapter("city", &countingAdapter{}))
	assert.ErrorContains(t, err, "city")

	_, err = iwf.Start(t.Context(), site.ConfigFile, iwf.WithAdapter("county", nil))
	assert.ErrorContains(t, err, "nil")

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = taken.Close() })
	editSettings(t, site, `http: {listen: "127.0.0.1:0"}`, `http: {listen: "`+taken.Addr().String()+`"}`)
	_, err = iwf.Start(t.Context(), site.ConfigFile)
	assert.ErrorContains(t, err, "http.listen")

	editSettings(t, site, "data_dir", "data_dri")
	_, err = iwf.Start(t.Context(), site.ConfigFile)
	assert.ErrorContains(t, err, "iwf.yaml:1: ")
}
