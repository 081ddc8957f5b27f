package mcside_test

import (
	"bufio"
	"crypto/tls"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/testcert"
	"github.com/lmr-iwf/iwf/mcside"
)

// serveTLS starts a server that speaks nothing but TLS.
func serveTLS(t *testing.T, config *tls.Config) server {
	t.Helper()
	var readers sync.WaitGroup
	t.Cleanup(readers.Wait)
	udp, tcp := listenOnBoth(t)
	s := server{tcp.Addr().String(), make(chan received, 100), make(chan struct{}, 100)}
	readers.Go(func() {
		_, _, err := udp.ReadFrom(make([]byte, 1))
		if err == nil {
			t.Error("something was sent in clear text")
		}
	})
	readers.Go(func() {
		for {
			conn, err := tcp.Accept()
			if err != nil {
				return
			}
			readers.Go(func() { s.readStream(tls.Server(conn, config)) })
		}
	})
	return s
}

func TestAlertsGoOverTLSWithAClientCertificate(t *testing.T) {
	own, theirs := testcert.New(t, "iwf.test"), testcert.New(t, "127.0.0.1")
	config := theirs.Trusting(own)
	config.ClientAuth = tls.RequireAndVerifyClientCert
	hop := serveTLS(t, config)
	for _, uri := range []string{"sips:" + hop.address, hop.uri("tls"), "sips:" + hop.address + ";transport=tcp"} {
		endpoint := listen(t, mcside.Config{Servers: []string{uri}, TLS: own.Trusting(theirs), ListenTLS: "127.0.0.1:0"})
		got := sendAndAccept(t, endpoint, hop)
		assert.Contains(t, got.header.Get("Via"), "SIP/2.0/TLS "+endpoint.TLSAddr().String()+";")
	}
}

func TestTheNameCheckedIsTheConfiguredDomain(t *testing.T) {
	for _, c := range []struct{ certified, serverName, fault string }{
		{"mc.test", "", ""},
		{"host.mc.test", "", "certificate is valid for host.mc.test, not mc.test"},
		{"other.test", "other.test", ""},
	} {
		theirs := testcert.New(t, c.certified)
		names, hop := serveHost(t), serveTLS(t, theirs.Trusting())
		names.set("_sips._tcp.mc.test", serviceRecord(1, 1, hop.address))
		config := testcert.New(t, "iwf.test").Trusting(theirs)
		config.ServerName = c.serverName
		endpoint := listen(t, mcside.Config{Servers: []string{"sips:mc.test"}, DNSServer: names.address, TLS: config})
		if c.fault == "" {
			sendAndAccept(t, endpoint, hop)
			continue
		}
		assert.ErrorContains(t, next(t, endpoint.send(t, ownCancel(), 1)).err, c.fault)
		assert.Contains(t, next(t, endpoint.details), c.fault)
	}
}

func TestACertificateErrorIsNamed(t *testing.T) {
	own, theirs := testcert.New(t, "iwf.test"), testcert.New(t, "127.0.0.1")
	demanding := theirs.Trusting(own)
	demanding.ClientAuth = tls.RequireAndVerifyClientCert
	hop := serveTLS(t, demanding)
	for fault, config := range map[string]*tls.Config{
		"certificate signed by unknown authority": own.Trusting(own),
		"certificate required":                    {RootCAs: own.Trusting(theirs).RootCAs},
	} {
		endpoint := listen(t, mcside.Config{Servers: []string{"sips:" + hop.address}, TLS: config})
		assert.ErrorContains(t, next(t, endpoint.send(t, ownCancel(), 1)).err, fault)
		assert.Contains(t, next(t, endpoint.details), fault)
	}
	assert.Empty(t, hop.requests)
}

func TestACertificateErrorIsReportedEvenIfTheHopIsAlreadyDown(t *testing.T) {
	theirs := testcert.New(t, "127.0.0.1")
	started := make(chan struct{})
	hop := serveTLS(t, &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		select {
		case <-started:
		default:
			_ = hello.Conn.Close()
		}
		return theirs.Trusting(), nil
	}})
	endpoint := listen(t, mcside.Config{Servers: []string{"sips:" + hop.address}, TLS: testcert.New(t, "iwf.test").Trusting()})
	require.Error(t, next(t, endpoint.send(t, ownCancel(), 1)).err)
	assert.NotContains(t, next(t, endpoint.details), "certificate")
	close(started)
	for range 2 {
		require.Error(t, next(t, endpoint.send(t, ownCancel(), 1)).err)
	}
	assert.Contains(t, next(t, endpoint.details), "certificate")
	assert.Empty(t, endpoint.details, "it is told once")
}

func TestAHopThatNeverShakesHandsIsLeft(t *testing.T) {
	t.Parallel()
	_, mute := listenOnBoth(t)
	second := serve(t, false)
	// The time-out is real, and covers the TCP connection too. On a busy machine it can run out before
	// the handshake has begun. Such a run shows nothing about the handshake, so it is repeated with more time.
	detail := "dial tcp"
	for limit := shortTimeout; strings.HasPrefix(detail, "dial tcp") && limit < waitLimit; limit *= 2 {
		endpoint := listen(t, withStopwatches(mcside.Config{Timeout: limit, Servers: []string{"sips:" + mute.Addr().String(), second.uri("udp")}}))
		sendAndAccept(t, endpoint, second)
		detail = next(t, endpoint.details)
	}
	assert.Contains(t, detail, "TLS")
}

func TestAlertsComeInOverTLS(t *testing.T) {
	own, theirs := testcert.New(t, "127.0.0.1"), testcert.New(t, "mc.test")
	config := own.Trusting(theirs)
	config.ClientAuth = tls.RequireAndVerifyClientCert
	endpoint := listen(t, mcside.Config{Timeout: time.Hour, TLS: config, ListenTLS: "127.0.0.1:0"})
	connect := func(config *tls.Config) client {
		conn, err := tls.DialWithDialer(&net.Dialer{Timeout: waitLimit}, "tcp", endpoint.TLSAddr().String(), config)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		require.NoError(t, conn.SetDeadline(time.Now().Add(waitLimit)))
		return client{t, conn, bufio.NewReader(conn)}
	}
	// This one never begins its handshake, and must hold up neither the next nor Close.
	mute, err := net.Dial("tcp", endpoint.TLSAddr().String())
	require.NoError(t, err)
	defer func() { _ = mute.Close() }()

	assert.Equal(t, ok, connect(theirs.Trusting(own)).ask(notification(true)).start)
	assert.Equal(t, medic, next(t, endpoint.messages).User)

	_, err = readWire(connect(testcert.New(t, "stranger.test").Trusting(own)).input)
	assert.ErrorContains(t, err, "certificate")
	assert.Contains(t, next(t, endpoint.refusals).Detail, "certificate")
	require.NoError(t, endpoint.Close())
}
