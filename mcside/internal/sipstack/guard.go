package sipstack

import (
	"bytes"
	"io"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

// guardedPath is a path that asks, before each write, whether the message may still be sent.
type guardedPath struct {
	Path
	allows   func() bool
	withheld chan struct{}
	withhold func()
	// admitted is set once a message has been let through.
	admitted atomic.Bool
}

// Guard returns a path that writes a message only if allows returns true just before the write.
// On a connection, that is when the message leaves the queue, not when it joins it.
func Guard(path Path, allows func() bool) Path {
	withheld := make(chan struct{})
	return &guardedPath{Path: path, allows: allows, withheld: withheld, withhold: sync.OnceFunc(func() { close(withheld) })}
}

// WithheldAll reports whether a path from Guard has held a message back and let none
// through. It is false if only a retransmission was held back.
func WithheldAll(path Path) bool {
	select {
	case <-path.Withheld():
		return !path.(*guardedPath).admitted.Load()
	default:
		return false
	}
}

func (p *guardedPath) Withheld() <-chan struct{} { return p.withheld }

// admit asks whether a message may be written now, and records the answer.
func (p *guardedPath) admit() bool {
	allowed := p.allows()
	if allowed {
		p.admitted.Store(true)
	} else {
		p.withhold()
	}
	return allowed
}

func (p *guardedPath) WriteMsg(message sip.Message) error {
	if c, queues := p.Path.(*stream); queues {
		return c.enqueue(func(backlog io.StringWriter) {
			start := c.backlog.Len()
			message.StringWrite(backlog)
			c.guarded = append(c.guarded, guardedSpan{start, c.backlog.Len(), p})
		})
	}
	allowed := p.admit()
	if !allowed {
		return nil
	}
	return p.Path.WriteMsg(message)
}

// guardedSpan is where a guarded message lies in a stream's backlog.
type guardedSpan struct {
	start, end int
	path       *guardedPath
}

// dropWithheld cuts from a batch the messages that may no longer go.
func dropWithheld(batch *bytes.Buffer, spans []guardedSpan) {
	content, kept, next := batch.Bytes(), 0, 0
	for _, span := range spans {
		allowed := span.path.admit()
		if !allowed {
			kept += copy(content[kept:], content[next:span.start])
			next = span.end
		}
	}
	if next > 0 {
		batch.Truncate(kept + copy(content[kept:], content[next:]))
	}
}
