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

func (t TLS) files() tlsFiles { return tlsFiles{"mc.tls", t.Cert, t.Key, t.CA} }

// Load reads the files. The result serves as a client's settings and as a server's.
func (t TLS) Load() (*tls.Config, error) {
	loaded, err := t.files().load()
	if err != nil {
		return nil, err
	}
	loaded.ServerName, loaded.ClientCAs = t.ServerName, loaded.RootCAs
	if t.ClientAuth == "require" {
		loaded.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return loaded, nil
}

func (l *loader) checkTLS(t TLS) {
	if !l.noMistakeIn("mc.tls.cert", "mc.tls.key", "mc.tls.ca", "mc.tls.listen") {
		return
	}
	if t.Listen != "" && t.Cert == "" && t.Key == "" {
		l.problems.Add(l.positionOf("mc.tls.listen"), "mc.tls.listen needs mc.tls.cert and mc.tls.key")
	}
	if t.ClientAuth == "require" && (t.CA == "" || t.Listen == "") {
		l.problems.Add(l.positionOf("mc.tls.client_auth"), "mc.tls.client_auth: require needs mc.tls.listen, and mc.tls.ca to say whose certificates count")
	}
	l.checkTLSFiles(t.files())
}

// tlsFiles are the PEM files that a section's cert, key and ca name.
type tlsFiles struct{ section, cert, key, ca string }

func (f tlsFiles) load() (*tls.Config, error) {
	certificates, err := f.certificates()
	if err != nil {
		return nil, err
	}
	authorities, err := f.authorities()
	if err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, Certificates: certificates, RootCAs: authorities}, nil
}

func (f tlsFiles) certificates() ([]tls.Certificate, error) {
	if f.cert == "" || f.key == "" {
		return nil, nil
	}
	chain, err := readSmallFile(f.cert)
	if err != nil {
		return nil, fmt.Errorf("%s.cert: %w", f.section, err)
	}
	key, err := readSmallFile(f.key)
	if err != nil {
		return nil, fmt.Errorf("%s.key: %w", f.section, err)
	}
	certificate, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("%s.cert and %[1]s.key are not a certificate and its unencrypted key, both in PEM: %w", f.section, err)
	}
	return []tls.Certificate{certificate}, nil
}

// authorities returns nil if no ca is set, which makes TLS use the system's authorities.
func (f tlsFiles) authorities() (*x509.CertPool, error) {
	if f.ca == "" {
		return nil, nil
	}
	bundle, err := readSmallFile(f.ca)
	if err != nil {
		return nil, fmt.Errorf("%s.ca: %w", f.section, err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(bundle) {
		return nil, fmt.Errorf("%s.ca: %s holds no certificate in PEM", f.section, f.ca)
	}
	return pool, nil
}

func (l *loader) checkTLSFiles(f tlsFiles) {
	cert, key := f.section+".cert", f.section+".key"
	if (f.cert == "") != (f.key == "") {
		l.problems.Add(l.positionOf(cert, key), "%s and %s go together: set both", cert, key)
	}
	if _, err := f.authorities(); err != nil {
		l.problems.Add(l.positionOf(f.section+".ca"), "%v", err)
	}
	certificates, err := f.certificates()
	if err != nil {
		l.problems.Add(l.positionOf(cert), "%v", err)
	}
	// Only a warning, so that a restart still brings up the other sides.
	for _, certificate := range certificates {
		if end := certificate.Leaf.NotAfter; time.Now().After(end) {
			l.warnings.Add(l.positionOf(cert), "%s expired on %s", cert, end.Format(time.DateOnly))
		}
	}
}
