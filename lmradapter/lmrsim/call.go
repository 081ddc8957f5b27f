package lmrsim

import (
	"context"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// LoopbackSDP describes AMR-WB voice and MCPTT floor control on loopback ports, where
// nothing listens. It serves as an offer or as an answer.
const LoopbackSDP = "v=0\r\n" +
	"o=lmrsim 1 1 IN IP4 127.0.0.1\r\n" +
	"s=-\r\n" +
	"c=IN IP4 127.0.0.1\r\n" +
	"t=0 0\r\n" +
	"m=audio 40000 RTP/AVP 97\r\n" +
	"i=speech\r\n" +
	"a=rtpmap:97 AMR-WB/16000\r\n" +
	"m=application 40002 udp MCPTT\r\n"

// Call asks for a call on the selected talkgroup. The outcome comes down as a status.
func (r Radio) Call(ctx context.Context, priority lmradapter.Priority, sdp string) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeCall, Unit: r.Unit, Talkgroup: r.Talkgroup, Priority: priority, SDP: sdp})
}

// EndCall ends the radio's call.
func (r Radio) EndCall(ctx context.Context) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeCallEnd, Unit: r.Unit, Talkgroup: r.Talkgroup})
}

// CancelGroup asks to end the emergency or imminent peril of the selected talkgroup.
// The outcome comes down as a status.
func (r Radio) CancelGroup(ctx context.Context, priority lmradapter.Priority) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeGroupCancel, Unit: r.Unit, Talkgroup: r.Talkgroup, Priority: priority})
}

// TakeCalls makes the system answer the calls that come down with sdp. With an empty
// one, as at the start, it acknowledges a call without taking it.
func (s *System) TakeCalls(sdp string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answerSDP = sdp
}
