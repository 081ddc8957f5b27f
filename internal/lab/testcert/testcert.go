// Package testcert makes self-signed certificates for tests.
package testcert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Certificate serves a client and a server alike, and is its own authority.
type Certificate struct {
	// CertFile and KeyFile are in PEM, and last as long as the test.
	CertFile, KeyFile string
	pair              tls.Certificate
}

// New returns a certificate for a host name or an IP address.
func New(t testing.TB, host string) Certificate {
	t.Helper()
	return Until(t, host, time.Now().Add(time.Hour))
}

// Until is like New, for a certificate that expires at a given time.
func Until(t testing.TB, host string, end time.Time) Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: host}, NotBefore: end.Add(-24 * time.Hour), NotAfter: end}
	if address := net.ParseIP(host); address != nil {
		template.IPAddresses = []net.IP{address}
	} else {
		template.DNSNames = []string{host}
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)

	folder := t.TempDir()
	c := Certificate{CertFile: filepath.Join(folder, "cert.pem"), KeyFile: filepath.Join(folder, "key.pem")}
	require.NoError(t, os.WriteFile(c.CertFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), 0o600))
	require.NoError(t, os.WriteFile(c.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey}), 0o600))
	c.pair, err = tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
	require.NoError(t, err)
	return c
}

// Trusting returns TLS settings that present this certificate, and accept only those of the peers.
func (c Certificate) Trusting(peers ...Certificate) *tls.Config {
	pool := x509.NewCertPool()
	for _, peer := range peers {
		pool.AddCert(peer.pair.Leaf)
	}
	return &tls.Config{Certificates: []tls.Certificate{c.pair}, RootCAs: pool, ClientCAs: pool}
}
