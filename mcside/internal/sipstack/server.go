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
	weight                 int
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
	in.stack.settle(in)
}

// Write sends an INVITE's provisional response before Respond, or its 2xx again after it.
func (in *Incoming) Write(response *sip.Response) {
	if err := in.transaction.Respond(response); err != nil {
		in.stack.log.Warn().Err(err).Stringer("peer", in.Peer).Int("status", response.StatusCode).Msg("could not send a SIP response")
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
	switch source := path.peer(); {
	case isResponse && f.flaw == nil:
		// Its branch, which cannot be guessed, vouches for it.
		s.receiveResponse(response, path)
	case !s.config.Trusts(source.Addr()):
		s.turnAway(request, path, alert.Refuse(alert.NotAuthorized, "the address is not trusted"))
	case f.flaw != nil || !isRequest:
		s.turnAway(request, path, f.flaw)
	default:
		s.receiveRequest(request, f.size, path)
	}
}

// survive reports a panic in work as a refusal, and returns whether there was none.
func (s *Stack) survive(path Path, work func()) bool {
	failure := rescue.Run(work)
	if failure != nil {
		s.log.Error().Stringer("peer", path.peer()).Str("detail", failure.Error()).Msg("recovered from a panic while handling a SIP message")
		s.turnAway(nil, path, alert.Refuse(alert.Overloaded, "%v", failure))
	}
	return failure == nil
}

func (s *Stack) receiveRequest(request *sip.Request, size int, path Path) {
	key, flaw := keyOf(request, path)
	if flaw != nil {
		s.turnAway(request, path, flaw)
		return
	}
	weight := weightOf(request, size)
	s.mu.Lock()
	earlier, closing, full := s.servers[key], s.closing, s.roomFor(request)
	if earlier == nil && !request.IsAck() && !closing && full == nil {
		s.unanswered.Add(1)
		s.load.unanswered += weight
	}
	s.mu.Unlock()

	switch {
	case request.IsAck():
		s.config.Acknowledged(request)
		// sipgo would start a goroutine for each further ACK.
		if earlier != nil && earlier.answered.Load() && !earlier.acknowledged.Swap(true) {
			_ = earlier.transaction.Receive(request)
		}
	case earlier != nil:
		_ = earlier.transaction.Receive(request) // It fails only for a method that is not the transaction's.
	case closing:
		s.answerStatelessly(request, path, sip.StatusServiceUnavailable, "Service Unavailable", "shutting down")
	case full != nil:
		s.turnAway(request, path, full)
	default:
		s.forgetExcess()
		incoming := s.open(key, request, weight, path)
		if !s.survive(path, func() { s.config.Request(incoming) }) {
			incoming.Respond(sip.NewResponseFromRequest(request, sip.StatusInternalServerError, "Server Internal Error", nil))
		}
	}
}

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
func (s *Stack) open(key serverKey, request *sip.Request, weight int, path Path) *Incoming {
	noteSource(request, path)
	path.Ref(1)
	transaction := sip.NewServerTx(key.branch, request, path.answering(request.Via()), s.sipgoLog)
	incoming := &Incoming{Request: request, Peer: path.peer(), stack: s, transaction: transaction, key: key, weight: weight}
	_ = transaction.Init() // It only starts timers.
	// By then the sender has given up, and the transaction must not stay for ever.
	overdue := time.AfterFunc(sip.Timer_F, func() {
		if !incoming.answered.Load() {
			incoming.Respond(sip.NewResponseFromRequest(request, sip.StatusGatewayTimeout, "Server Time-out", nil))
		}
	})
	transaction.OnTerminate(func(string, error) {
		overdue.Stop()
		s.forget(incoming)
		if !incoming.answered.Swap(true) {
			s.settle(incoming)
		}
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.servers[key] = incoming
	return incoming
}

// noteSource records where a request came from, for its responses (RFC 3261 18.2.1).
func noteSource(request *sip.Request, path Path) {
	request.SetTransport(string(path.Transport()))
	request.SetSource(path.peer().String())
	if via, source := request.Via(), path.peer().Addr().WithZone("").String(); via != nil && via.Host != source {
		via.Params.Add("received", source)
	}
}

// turnAway reports input that reaches no handler, and answers it if it is a request.
func (s *Stack) turnAway(request *sip.Request, path Path, why *alert.Refusal) {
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

// answerStatelessly keeps nothing, so a flood costs no memory. The warning is our
// own text, and needs no quoting.
func (s *Stack) answerStatelessly(request *sip.Request, path Path, status int, phrase, warning string) {
	noteSource(request, path)
	response := sip.NewResponseFromRequest(request, status, phrase, nil)
	response.AppendHeader(sip.NewHeader("Warning", `399 iwf "`+warning+`"`))
	if status == sip.StatusInternalServerError {
		response.AppendHeader(sip.NewHeader("Retry-After", "1"))
	}
	if err := path.answering(request.Via()).WriteMsg(response); err != nil {
		s.log.Warn().Err(err).Stringer("peer", path.peer()).Int("status", status).Msg("could not send a SIP response")
	}
}
