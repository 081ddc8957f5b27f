package sipstack

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/lmr-iwf/iwf/alert"
)

func listenTLS(config Config) (*net.TCPListener, error) {
	if config.TLS == nil || len(config.TLS.Certificates) == 0 && config.TLS.GetCertificate == nil {
		return nil, errors.New("there is no certificate")
	}
	address, err := net.ResolveTCPAddr("tcp", config.ListenTLS)
	if err != nil {
		return nil, err
	}
	return net.ListenTCP("tcp", address)
}

// TLSAddr returns the address of the TLS listener, or the zero value if there is none.
func (s *Stack) TLSAddr() netip.AddrPort {
	if s.tlsListener == nil {
		return netip.AddrPort{}
	}
	return addressOf(s.tlsListener.Addr())
}

func (s *Stack) clientTLS(name string) *tls.Config {
	config := cmp.Or(s.config.TLS, new(tls.Config)).Clone()
	config.ServerName = cmp.Or(config.ServerName, name)
	return config
}

// serveTLS does the handshake of an accepted connection and then serves it. It uses a goroutine
// of its own, so a slow peer delays no other.
func (s *Stack) serveTLS(socket *net.TCPConn) {
	s.goroutines.Go(func() {
		ctx, cancel := context.WithTimeout(s.lifetime, s.config.Timeout)
		defer cancel()
		secured, err := handshake(ctx, tls.Server(socket, s.config.TLS))
		if err == nil {
			s.serveConnection(secured, nil)
			return
		}
		s.accepted.remove(socket)
		// Two failures are not reported: a health check, which connects and sends nothing, and a
		// connection that was evicted, which has been reported already.
		if s.lifetime.Err() == nil && !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
			s.config.Refused(alert.Refuse(alert.NotAuthorized, "SIP from %s: %v", addressOf(socket.RemoteAddr()), err))
		}
	})
}

func handshake(ctx context.Context, conn *tls.Conn) (net.Conn, error) {
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = conn.NetConn().Close()
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	return conn, nil
}

// IsTLSRefusal reports whether a handshake failed because one end rejected the other, usually for its certificate.
func IsTLSRefusal(err error) bool {
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	failure, found := errors.AsType[*net.OpError](err)
	return unverified || found && failure.Op == "remote error" // That is how crypto/tls passes on a peer's alert.
}
