package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"time"
)

// TLS holds the settings of SIP over TLS, in both directions.
type TLS struct {
	Listen     string `mapstructure:"listen" is:"listen"`
	Cert       string `mapstructure:"cert" is:"path"`
	Key        string `mapstructure:"key" is:"path"`
	CA         string `mapstructure:"ca" is:"path"`
	ServerName string `mapstructure:"server_name" is:"host"`
	ClientAuth string `mapstructure:"client_auth" default:"none" oneof:"none require"`
}

// Load reads the files. The result serves as a client's settings and as a server's.
func (t TLS) Load() (*tls.Config, error) {
	certificates, err := t.certificates()
	if err != nil {
		return nil, err
	}
	authorities, err := t.authorities()
	if err != nil {
		return nil, err
	}
	loaded := &tls.Config{
		MinVersion: tls.VersionTLS12, ServerName: t.ServerName,
		Certificates: certificates, RootCAs: authorities, ClientCAs: authorities,
	}
	if t.ClientAuth == "require" {
		loaded.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return loaded, nil
}

func (t TLS) certificates() ([]tls.Certificate, error) {
	if t.Cert == "" || t.Key == "" {
		return nil, nil
	}
	chain, err := readSmallFile(t.Cert)
	if err != nil {
		return nil, fmt.Errorf("mc.tls.cert: %w", err)
	}
	key, err := readSmallFile(t.Key)
	if err != nil {
		return nil, fmt.Errorf("mc.tls.key: %w", err)
	}
	certificate, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("mc.tls.cert and mc.tls.key are not a certificate and its unencrypted key, both in PEM: %w", err)
	}
	return []tls.Certificate{certificate}, nil
}

// authorities returns nil for the system's own.
func (t TLS) authorities() (*x509.CertPool, error) {
	if t.CA == "" {
		return nil, nil
	}
	bundle, err := readSmallFile(t.CA)
	if err != nil {
		return nil, fmt.Errorf("mc.tls.ca: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(bundle) {
		return nil, fmt.Errorf("mc.tls.ca: %s holds no certificate in PEM", t.CA)
	}
	return pool, nil
}

func (l *loader) checkTLS(t TLS) {
	if !l.sound("mc.tls.cert", "mc.tls.key", "mc.tls.ca", "mc.tls.listen") {
		return
	}
	switch {
	case (t.Cert == "") != (t.Key == ""):
		l.problems.Add(l.placeOf("mc.tls.cert", "mc.tls.key"), "mc.tls.cert and mc.tls.key go together: set both")
	case t.Listen != "" && t.Cert == "":
		l.problems.Add(l.placeOf("mc.tls.listen"), "mc.tls.listen needs mc.tls.cert and mc.tls.key")
	}
	if t.ClientAuth == "require" && (t.CA == "" || t.Listen == "") {
		l.problems.Add(l.placeOf("mc.tls.client_auth"), "mc.tls.client_auth: require needs mc.tls.listen, and mc.tls.ca to say whose certificates count")
	}
	if _, err := t.authorities(); err != nil {
		l.problems.Add(l.placeOf("mc.tls.ca"), "%v", err)
	}
	certificates, err := t.certificates()
	if err != nil {
		l.problems.Add(l.placeOf("mc.tls.cert"), "%v", err)
	}
	// Only a warning, so that a restart still brings up the other sides.
	for _, certificate := range certificates {
		if end := certificate.Leaf.NotAfter; time.Now().After(end) {
			l.warnings.Add(l.placeOf("mc.tls.cert"), "mc.tls.cert expired on %s", end.Format(time.DateOnly))
		}
	}
}
