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
	untrustedRate := rate.NewLimiter(rate.Limit(s.limits.untrustedDatagrams), s.limits.untrustedDatagrams)
	tooMany := alert.Refuse(alert.NotAuthorized, "SIP from untrusted addresses is over the limit of %d datagrams a second, and gets no answer", s.limits.untrustedDatagrams)
	for {
		size, source, err := s.udp.ReadFromUDPAddrPort(buffer)
		if s.lifetime.Err() != nil {
			return
		}
		if err != nil {
			s.pauseAfterFailure(err, "udp")
			continue
		}
		path := datagramPath{s, unmap(source)}
		// Trusted peers share this socket, so a flood from other addresses is dropped before it is parsed.
		untrustedRequest := !s.config.Trusts(path.remote.Addr()) && !bytes.HasPrefix(buffer[:size], []byte("SIP/2.0 "))
		if untrustedRequest && !untrustedRate.Allow() {
			s.config.Refused(tooMany)
			continue
		}
		datagram.Reset(buffer[:size])
		frames.input.Reset(&datagram)
		s.runRecovering(path, func() {
			frame, err := frames.next()
			if err == nil {
				s.receive(frame, path)
			}
		})
	}
}

// datagramPath sends to one peer from the listening UDP socket.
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

// responsePath picks the port by RFC 3261 18.2.2 and RFC 3581. The address is always the request's
// source, so a forged Via cannot direct responses at another host.
func (p datagramPath) responsePath(via *sip.ViaHeader) Path {
	if via == nil || via.Params.Has("rport") {
		return p
	}
	port := via.Port
	if port <= 0 || port > 65535 {
		port = sip.DefaultUdpPort
	}
	return datagramPath{p.stack, netip.AddrPortFrom(p.remote.Addr(), uint16(port))}
}
