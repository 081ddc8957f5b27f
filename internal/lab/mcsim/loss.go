package mcsim

import "github.com/lmr-iwf/iwf/mcside"

const requestTimeout = 408

// loss is the messages that are still to be lost, and those that have been.
type loss struct {
	remaining  int
	unanswered []func(mcside.Response)
}

// LoseNext makes the server neither answer nor record the next n messages. Those that
// it lost before are timed out, as a proxy would.
func (s *Server) LoseNext(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loss.set(n)
}

func (l *loss) set(n int) {
	for _, respond := range l.unanswered {
		respond(mcside.Response{Status: requestTimeout})
	}
	*l = loss{remaining: n}
}

func (l *loss) takes(respond func(mcside.Response)) bool {
	if l.remaining <= 0 {
		return false
	}
	l.remaining--
	l.unanswered = append(l.unanswered, respond)
	return true
}
