package sipstack

import (
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Transport names a transport protocol, spelt as in a Via header.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

// Path sends messages to one peer over one transport. It is a connection, or an address for UDP.
type Path interface {
	sip.Connection
	Transport() Transport
	// Lost is closed when no response can come any more. Only then does Err say why.
	Lost() <-chan struct{}
	Err() error
	// Withheld is closed when a path from Guard has held a message back.
	Withheld() <-chan struct{}
	// RetireIfSilent makes later requests dial a new connection, if this one has brought no
	// response since the given time.
	RetireIfSilent(since time.Time)

	peer() netip.AddrPort
	// responsePath returns the path for responses to a request that came on this one.
	responsePath(via *sip.ViaHeader) Path
}

// Begin starts a client transaction by sending a request, which must have its Via.
// The caller must take the transaction's responses promptly, and terminate it.
func (s *Stack) Begin(path Path, request *sip.Request) (*sip.ClientTx, error) {
	key, err := sip.ClientTxKeyMake(request)
	if err != nil {
		return nil, err
	}
	request.SetTransport(string(path.Transport()))
	transaction := sip.NewClientTx(key, request, path, s.sipgoLog)
	transaction.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.clients, key)
	})
	path.Ref(1)
	s.mu.Lock()
	closing := s.closing
	if !closing {
		s.clients[key] = transaction
	}
	s.mu.Unlock()

	if closing {
		transaction.Terminate()
		return nil, ErrClosed
	}
	if err := transaction.Init(); err != nil {
		transaction.Terminate()
		return nil, err
	}
	return transaction, nil
}

func (s *Stack) receiveResponse(response *sip.Response, path Path) {
	key, err := sip.ClientTxKeyMake(response)
	if err != nil {
		s.log.Warn().Stringer("source", path.peer()).Msg("dropped a SIP response without a readable Via and CSeq")
		return
	}
	s.config.Response(response)
	s.passToTransaction(key, response, path)
	// This comes last, to catch a response whose transaction was given up just as it came.
	if response.IsSuccess() && !s.abandoned.isEmpty() {
		accepted := s.abandoned.take(key, time.Now())
		if accepted != nil {
			accepted()
		}
	}
}

// passToTransaction returns once the response has been taken, or its transaction has ended.
func (s *Stack) passToTransaction(key string, response *sip.Response, path Path) {
	s.mu.Lock()
	transaction, anyRetired := s.clients[key], len(s.retired) > 0
	s.mu.Unlock()
	if transaction == nil {
		return
	}
	// This response shows that requests get through again. An older request may still be stuck in
	// a retired connection, so those are reset before it can arrive out of order. The answer to a
	// probe resets nothing: a probe has no order, and a slow peer may still answer the older request.
	if anyRetired && !response.IsProvisional() && !response.IsServerError() && response.CSeq().MethodName != sip.OPTIONS {
		for retired := range snapshot(s, s.retired) {
			if Path(retired) != path {
				retired.abort(errDropped)
			}
		}
	}
	transaction.Receive(response)
}
