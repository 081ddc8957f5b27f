package hops

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxDatagram is the size of the largest request that goes over UDP when TCP is available (RFC 3261 18.1.1).
const maxDatagram = 1300

// prepare builds a request for one hop, and connects over the transport that suits it.
func (p *Pool) prepare(ctx context.Context, h *hop, request sipmsg.Request, auth *authenticator) (sipstack.Path, *sip.Request, error) {
	via := p.newVia(h)
	built := request.Build(via, p.config.Identity, p.routesTo(h.server, request))
	if err := auth.addCredentials(built); err != nil {
		return nil, nil, err
	}
	path, err := p.connect(ctx, h, request.Purpose, built)
	if err != nil {
		return nil, nil, err
	}
	via.Transport = string(path.Transport())
	if p.config.MaySend != nil && request.Purpose == sipmsg.Ordinary {
		path = sipstack.Guard(path, p.config.MaySend)
	}
	return path, built, nil
}

// connect returns the path to a hop. If the hop has no fixed transport, a large request goes
// over TCP unless that is refused, and a small one over UDP (RFC 3261 18.1.1).
func (p *Pool) connect(ctx context.Context, h *hop, purpose sipmsg.Purpose, built *sip.Request) (sipstack.Path, error) {
	to := h.to
	if to.Transport != "" {
		return p.stack.Connect(ctx, to)
	}
	// A probe must test the path that an alert would take, and an alert is large.
	if purpose == sipmsg.Probe || sizeOf(built) > maxDatagram {
		to.Transport = sipstack.TCP
		start := time.Now()
		path, err := p.stack.Connect(ctx, to)
		if err == nil {
			h.acceptsTCP.Store(true)
		}
		if !sipstack.IsRefused(err) {
			return path, err
		}
		// If the hop accepted TCP before, it has stopped listening. UDP would hide that, since
		// a retransmission reaches a server that has restarted meanwhile.
		acceptedBefore := h.acceptsTCP.Swap(false)
		if acceptedBefore {
			p.markDown(h, start, err)
		}
	}
	to.Transport = sipstack.UDP
	return p.stack.Connect(ctx, to)
}

// sizeOf returns a request's size on the wire, in bytes.
func sizeOf(request *sip.Request) int {
	var size byteCount
	request.StringWrite(&size)
	return int(size)
}

// byteCount is an io.StringWriter that only counts.
type byteCount int

func (c *byteCount) WriteString(text string) (int, error) {
	*c += byteCount(len(text))
	return len(text), nil
}
