package dialogs

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// tokenVersion begins a dialog's token. Tokens are stored, so every later release must read this form.
const tokenVersion = "1."

// storedDialog is the content of a token, which is its JSON in base 64.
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

// writeToken returns text from which any process can send a BYE in a dialog.
func writeToken(d sipmsg.Dialog, target sip.Uri) string {
	content, _ := json.Marshal(storedDialog{d.CallID, d.Local.String(), d.LocalTag, d.Remote.String(), d.RemoteTag, target.String(), d.Routes, d.Peer})
	return tokenVersion + base64.RawURLEncoding.EncodeToString(content)
}

// readToken refuses a token with a line break in it, since its values are written in headers.
func readToken(token string) (d sipmsg.Dialog, target sip.Uri, err error) {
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
	d = sipmsg.Dialog{
		CallID: stored.CallID, Local: parse(stored.Local), LocalTag: stored.LocalTag,
		Remote: parse(stored.Remote), RemoteTag: stored.RemoteTag, Routes: stored.Routes, Peer: stored.Peer,
	}
	target = parse(stored.Target)
	texts := append([]string{stored.CallID, stored.Local, stored.LocalTag, stored.Remote, stored.RemoteTag, stored.Target}, stored.Routes...)
	if damaged || strings.ContainsAny(strings.Join(texts, ""), "\r\n") {
		return d, target, errors.New("the dialog's token is damaged")
	}
	return d, target, nil
}
