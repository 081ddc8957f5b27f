package mcsim

import "github.com/lmr-iwf/iwf/mcside"

const requestTimeout = 408

// loss counts the messages that are still to be lost, and keeps the means to respond to those that were.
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

// lose reports whether a message is to be lost, and if so counts it.
func (l *loss) lose(respond func(mcside.Response)) bool {
	if l.remaining <= 0 {
		return false
	}
	l.remaining--
	l.unanswered = append(l.unanswered, respond)
	return true
}
