package sipstack

import (
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Transport is spelt as in a Via header.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

// Path is the way to one peer over one transport.
type Path interface {
	sip.Connection
	Transport() Transport
	// Lost is closed when no response can come any more. Only then does Err say why.
	Lost() <-chan struct{}
	Err() error
	// Withheld is closed when a path from Guard has held a message back.
	Withheld() <-chan struct{}
	// RetireIfSilent keeps later requests off a connection that has brought no
	// response since the given time.
	RetireIfSilent(since time.Time)

	peer() netip.AddrPort
	// answering returns the path for responses to a request that came on this one.
	answering(via *sip.ViaHeader) Path
}

// Begin sends a request, whose Via is set. The caller must take the transaction's
// responses promptly, and terminate it.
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

	if err = ErrClosed; !closing {
		err = transaction.Init()
	}
	if err != nil {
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
	s.config.Heard(response)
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
	// Requests get through again, and one that is stuck must not arrive after the next.
	// An answered probe is not the next, and would cut off what a slow peer is working on.
	if anyRetired && !response.IsProvisional() && !response.IsServerError() && response.CSeq().MethodName != sip.OPTIONS {
		for retired := range snapshot(s, s.retired) {
			if Path(retired) != path {
				retired.abort(errDropped)
			}
		}
	}
	transaction.Receive(response)
}
