package mcside

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// Hangup sends BYE in a dialog, which may be one of an earlier process or of another
// endpoint. The call is over here whatever the result, which is as for Send.
func (e *Endpoint) Hangup(ctx context.Context, dialog string) (Response, error) {
	d, target, err := readToken(dialog)
	if err != nil {
		return Response{}, alert.Refuse(alert.Malformed, "cannot hang up: %v", err)
	}
	d.sequence = finalSequence()
	e.calls.mu.Lock()
	s := e.calls.byDialog[d.key()]
	e.calls.mu.Unlock()
	if s == nil {
		return e.bye(ctx, d, target)
	}
	_ = s.awaitAcknowledgement(ctx) // RFC 3261 15. If ctx has ended, the BYE fails.
	var established bool
	s.locked(func() {
		if established, target = s.established, s.target; !established && s.pending != nil {
			s.pending.finish(declinedCall("the call was hung up"))
		} else if s.tryTurn() {
			d.sequence = s.dialog.sequence
		}
		s.close()
	})
	if !established {
		return ResponseTo(nil, ""), nil
	}
	return e.bye(ctx, d, target)
}

func (e *Endpoint) bye(ctx context.Context, d dialog, target sip.Uri) (Response, error) {
	response, err := e.exchange(ctx, outgoing{method: sip.BYE, target: target, dialog: &d}, 1)
	if err != nil {
		return Response{}, err
	}
	return readResponse(response), nil
}

// finalSequence is a CSeq for a dialog whose count is not at hand. It is above any that
// counting reaches, rises from one try to the next, and stays below 2^31 (RFC 3261 8.1.1.5).
func finalSequence() uint32 { return 1<<30 + uint32(time.Now().Unix())%(1<<29) }

// tokenVersion begins a dialog's token. Tokens are stored, so every later release must read this form.
const tokenVersion = "1."

type storedDialog struct {
	CallID    string         `json:"call_id"`
	Local     string         `json:"local"`
	LocalTag  string         `json:"local_tag"`
	Remote    string         `json:"remote"`
	RemoteTag string         `json:"remote_tag"`
	Target    string         `json:"target"`
	Routes    []string       `json:"routes,omitempty"`
	Peer      netip.AddrPort `json:"peer"`
}

// token needs the lock held.
func (s *session) token() string { return writeToken(s.dialog, s.target) }

func writeToken(d dialog, target sip.Uri) string {
	content, _ := json.Marshal(storedDialog{d.callID, d.local.String(), d.localTag, d.remote.String(), d.remoteTag, target.String(), d.routes, d.peer})
	return tokenVersion + base64.RawURLEncoding.EncodeToString(content)
}

func readToken(token string) (d dialog, target sip.Uri, err error) {
	encoded, known := strings.CutPrefix(token, tokenVersion)
	if !known {
		return d, target, errors.New("the dialog's token is not of version 1")
	}
	var stored storedDialog
	content, err := base64.RawURLEncoding.DecodeString(encoded)
	damaged := err != nil || json.Unmarshal(content, &stored) != nil || stored.CallID == ""
	parse := func(text string) sip.Uri {
		uri, readable := sipstack.ParseURI(text)
		damaged = damaged || !readable
		return uri
	}
	d = dialog{
		callID: stored.CallID, local: parse(stored.Local), localTag: stored.LocalTag,
		remote: parse(stored.Remote), remoteTag: stored.RemoteTag, routes: stored.Routes, peer: stored.Peer,
	}
	target = parse(stored.Target)
	texts := append([]string{stored.CallID, stored.Local, stored.LocalTag, stored.Remote, stored.RemoteTag, stored.Target}, stored.Routes...)
	if damaged || strings.ContainsAny(strings.Join(texts, ""), "\r\n") {
		return d, target, errors.New("the dialog's token is damaged")
	}
	return d, target, nil
}
