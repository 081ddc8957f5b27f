package sipstack

import (
	"bufio"
	"bytes"
	"net"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/alert"
)

// receiveBuffer holds a burst of some thousand alerts, if the system allows that much.
const receiveBuffer = 4 << 20

func (s *Stack) readDatagrams() {
	buffer := make([]byte, maxSize)
	var datagram bytes.Reader
	frames := frameReader{input: bufio.NewReader(&datagram), datagram: true}
	strangers := rate.NewLimiter(rate.Limit(s.limits.strangerDatagrams), s.limits.strangerDatagrams)
	tooMany := alert.Refuse(alert.NotAuthorized, "SIP from untrusted addresses is over the limit of %d datagrams a second, and gets no answer", s.limits.strangerDatagrams)
	for {
		size, source, err := s.udp.ReadFromUDPAddrPort(buffer)
		if s.lifetime.Err() != nil {
			return
		}
		if err != nil {
			s.pause(err, "udp")
			continue
		}
		path := datagramPath{s, unmap(source)}
		// Trusted peers share this socket, so a stranger's flood is dropped before it costs any parsing.
		if !s.config.Trusts(path.remote.Addr()) && !bytes.HasPrefix(buffer[:size], []byte("SIP/2.0 ")) && !strangers.Allow() {
			s.config.Refused(tooMany)
			continue
		}
		datagram.Reset(buffer[:size])
		frames.input.Reset(&datagram)
		s.survive(path, func() {
			if frame, err := frames.next(); err == nil {
				s.receive(frame, path)
			}
		})
	}
}

// datagramPath leads from the listening socket to one peer.
type datagramPath struct {
	stack  *Stack
	remote netip.AddrPort
}

func (p datagramPath) WriteMsg(message sip.Message) error {
	var datagram bytes.Buffer
	message.StringWrite(&datagram)
	_, err := p.stack.udp.WriteToUDPAddrPort(datagram.Bytes(), p.remote)
	return err
}

func (p datagramPath) LocalAddr() net.Addr     { return p.stack.udp.LocalAddr() }
func (datagramPath) Ref(int) int               { return 1 }
func (datagramPath) TryClose() (int, error)    { return 1, nil }
func (datagramPath) Close() error              { return nil }
func (datagramPath) Transport() Transport      { return UDP }
func (datagramPath) Lost() <-chan struct{}     { return nil }
func (datagramPath) Withheld() <-chan struct{} { return nil }
func (datagramPath) Err() error                { return nil }
func (datagramPath) RetireIfSilent(time.Time)  {}
func (p datagramPath) peer() netip.AddrPort    { return p.remote }

// answering follows RFC 3261 18.2.2 and RFC 3581. It never leaves the source's address.
func (p datagramPath) answering(via *sip.ViaHeader) Path {
	if via == nil || via.Params.Has("rport") {
		return p
	}
	port := via.Port
	if port <= 0 || port > 65535 {
		port = sip.DefaultUdpPort
	}
	return datagramPath{p.stack, netip.AddrPortFrom(p.remote.Addr(), uint16(port))}
}
