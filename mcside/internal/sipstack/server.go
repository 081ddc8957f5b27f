package sipstack

import (
	"container/list"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

// Incoming is a request that awaits its answer.
type Incoming struct {
	*sip.Request
	// Peer is where the request came from.
	Peer netip.AddrPort

	stack                  *Stack
	transaction            *sip.ServerTx
	key                    serverKey
	memory                 int
	answered, acknowledged atomic.Bool
	// remembered is its place among the answered requests. The stack's lock guards it.
	remembered *list.Element
}

// Respond sends the final response. It does not block, and only its first call counts.
func (in *Incoming) Respond(response *sip.Response) {
	if in.answered.Swap(true) {
		return
	}
	in.Write(response)
	if response.IsCancel() {
		in.transaction.Terminate() // sipgo sends this response past its state machine, which would then never end.
	}
	in.stack.markAnswered(in)
}

// Write sends an INVITE's provisional response before Respond, or its 2xx again after it.
func (in *Incoming) Write(response *sip.Response) {
	if err := in.transaction.Respond(response); err != nil {
		in.stack.log.Warn().Err(err).Stringer("peer", in.Peer).Int("status", response.StatusCode).Msg("could not send a SIP response")
	}
}

// receiveAck passes the first ACK of the final response to the transaction. It drops any repeat,
// because sipgo would start a goroutine for each.
func (in *Incoming) receiveAck(ack *sip.Request) {
	if !in.answered.Load() {
		return
	}
	repeated := in.acknowledged.Swap(true)
	if !repeated {
		_ = in.transaction.Receive(ack)
	}
}

// serverKey finds a request's transaction. It is stricter than RFC 3261 17.2.3, so
// that a peer which reuses a branch does not have a new request taken for a repeat.
type serverKey struct {
	branch, callID string
	sequence       uint32
	// stream is where the response must go, and is unset for UDP.
	stream netip.AddrPort
}

// receive handles one message.
func (s *Stack) receive(f frame, path Path) {
	request, isRequest := f.message.(*sip.Request)
	response, isResponse := f.message.(*sip.Response)
	switch {
	case isResponse && f.refusal == nil:
		// A response may come from any address. It has an effect only if it has the random branch of one of our requests.
		s.receiveResponse(response, path)
	case !s.config.Trusts(path.peer().Addr()):
		s.refuse(request, path, alert.Refuse(alert.NotAuthorized, "the address is not trusted"))
	case f.refusal != nil || !isRequest:
		s.refuse(request, path, f.refusal)
	default:
		s.receiveRequest(request, f.size, path)
	}
}

// runRecovering runs work, and reports any panic in it as a refusal. It returns false after a panic.
func (s *Stack) runRecovering(path Path, work func()) bool {
	failure := rescue.Run(work)
	if failure != nil {
		s.log.Error().Stringer("peer", path.peer()).Str("detail", failure.Error()).Msg("recovered from a panic while handling a SIP message")
		s.refuse(nil, path, alert.Refuse(alert.Overloaded, "%v", failure))
	}
	return failure == nil
}

// receiveRequest opens a transaction for a new request, and passes a retransmission to the one that it has.
func (s *Stack) receiveRequest(request *sip.Request, size int, path Path) {
	key, refusal := keyOf(request, path)
	if refusal != nil {
		s.refuse(request, path, refusal)
		return
	}
	memory := memoryOf(request, size)
	s.mu.Lock()
	existing, closing, overload := s.servers[key], s.closing, s.checkLoad(request)
	if existing == nil && !request.IsAck() && !closing && overload == nil {
		s.unanswered.Add(1)
		s.load.unanswered += memory
	}
	s.mu.Unlock()

	switch {
	case request.IsAck():
		s.config.Ack(request)
		if existing != nil {
			existing.receiveAck(request)
		}
	case existing != nil:
		_ = existing.transaction.Receive(request) // It fails only for a method that is not the transaction's.
	case closing:
		s.answerStatelessly(request, path, sip.StatusServiceUnavailable, "Service Unavailable", "shutting down")
	case overload != nil:
		s.refuse(request, path, overload)
	default:
		s.forgetExcess()
		incoming := s.open(key, request, memory, path)
		handled := s.runRecovering(path, func() { s.config.Request(incoming) })
		if !handled {
			incoming.Respond(sip.NewResponseFromRequest(request, sip.StatusInternalServerError, "Server Internal Error", nil))
		}
	}
}

// keyOf returns the key of a request's transaction, or a refusal if the request lacks a header that all must have.
func keyOf(request *sip.Request, path Path) (serverKey, *alert.Refusal) {
	missing := ""
	switch {
	case request.Via() == nil:
		missing = "Via"
	case request.From() == nil:
		missing = "From"
	case request.To() == nil:
		missing = "To"
	case request.CallID() == nil:
		missing = "Call-ID"
	case request.CSeq() == nil:
		missing = "CSeq"
	}
	if missing != "" {
		return serverKey{}, alert.Refuse(alert.Malformed, "the %s header is missing or unreadable", missing)
	}
	branch, err := sip.ServerTxKeyMake(request)
	if err != nil {
		return serverKey{}, alert.Refuse(alert.Malformed, "there is neither a branch in Via nor a tag in From")
	}
	key := serverKey{branch: branch, callID: request.CallID().Value(), sequence: request.CSeq().SeqNo}
	if path.Transport() != UDP {
		key.stream = path.peer()
	}
	return key, nil
}

// open begins the server transaction of a request that has been counted as unanswered.
func (s *Stack) open(key serverKey, request *sip.Request, memory int, path Path) *Incoming {
	recordSource(request, path)
	path.Ref(1)
	transaction := sip.NewServerTx(key.branch, request, path.responsePath(request.Via()), s.sipgoLog)
	incoming := &Incoming{Request: request, Peer: path.peer(), stack: s, transaction: transaction, key: key, memory: memory}
	_ = transaction.Init() // It only starts timers.
	// A request that is still unanswered at Timer F gets 504. Its sender has given up by then,
	// and the transaction must not stay for ever.
	overdue := time.AfterFunc(sip.Timer_F, func() {
		if !incoming.answered.Load() {
			incoming.Respond(sip.NewResponseFromRequest(request, sip.StatusGatewayTimeout, "Server Time-out", nil))
		}
	})
	transaction.OnTerminate(func(string, error) {
		overdue.Stop()
		s.forget(incoming)
		if !incoming.answered.Swap(true) {
			s.markAnswered(incoming)
		}
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.servers[key] = incoming
	return incoming
}

// recordSource records where a request came from, for its responses (RFC 3261 18.2.1).
func recordSource(request *sip.Request, path Path) {
	request.SetTransport(string(path.Transport()))
	request.SetSource(path.peer().String())
	via, source := request.Via(), path.peer().Addr().WithZone("").String()
	if via != nil && via.Host != source {
		via.Params.Add("received", source)
	}
}

// refuse reports input that reaches no handler, and answers it if it is a request.
func (s *Stack) refuse(request *sip.Request, path Path, why *alert.Refusal) {
	if request != nil && !request.IsAck() {
		status, phrase := sip.StatusBadRequest, "Bad Request"
		switch why.Reason {
		case alert.NotAuthorized:
			status, phrase = sip.StatusForbidden, "Forbidden"
		case alert.TooLarge:
			status, phrase = sip.StatusRequestEntityTooLarge, "Request Entity Too Large"
		case alert.Overloaded:
			status, phrase = sip.StatusInternalServerError, "Server Internal Error"
		}
		s.answerStatelessly(request, path, status, phrase, why.Error())
	}
	refusal := alert.Refuse(why.Reason, "SIP from %s: %s", path.peer(), why.Detail)
	trusted := why.Reason != alert.NotAuthorized
	if request != nil && trusted && s.config.RefusedRequest != nil {
		s.config.RefusedRequest(request, refusal)
		return
	}
	s.config.Refused(refusal)
}

// answerStatelessly responds without opening a transaction, so a flood costs no memory. The
// warning is our own text, and needs no quoting.
func (s *Stack) answerStatelessly(request *sip.Request, path Path, status int, phrase, warning string) {
	recordSource(request, path)
	response := sip.NewResponseFromRequest(request, status, phrase, nil)
	response.AppendHeader(sip.NewHeader("Warning", `399 iwf "`+warning+`"`))
	if status == sip.StatusInternalServerError {
		response.AppendHeader(sip.NewHeader("Retry-After", "1"))
	}
	if err := path.responsePath(request.Via()).WriteMsg(response); err != nil {
		s.log.Warn().Err(err).Stringer("peer", path.peer()).Int("status", status).Msg("could not send a SIP response")
	}
}
