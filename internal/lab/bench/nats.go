package bench

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/url"
)

const accepted = `{"status":"accepted"}`

var (
	alertUp  = newTemplate(`{"type":"alert","unit":"{}","talkgroup":"{}","location":{"lat":{}e-3,"lon":{}e-3}}`)
	cancelUp = newTemplate(`{"type":"cancel","unit":"{}"}`)
	replyEnd = newTemplate(" {}\n" + accepted + "\n")
)

// lmrSystem plays an LMR system's adapter, in the NATS client protocol.
type lmrSystem struct {
	tally   *tally
	wire    *wire
	inbox   string
	publish template
	// subscribed is closed once the server has taken the login and the subscriptions.
	subscribed chan struct{}
}

// natsLogin is the argument of CONNECT.
type natsLogin struct {
	Verbose  bool   `json:"verbose"`
	User     string `json:"user,omitempty"`
	Password string `json:"pass,omitempty"`
	Token    string `json:"auth_token,omitempty"`
}

// parseNATS keeps the URL out of its error, since it may hold a secret.
func parseNATS(text string) (address string, login natsLogin, err error) {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "nats" || parsed.Hostname() == "" {
		return "", login, errors.New("the NATS URL must look like nats://[token@ or user:password@]host[:port]; the generator has no TLS")
	}
	if password, given := parsed.User.Password(); given {
		login.User, login.Password = parsed.User.Username(), password
	} else {
		login.Token = parsed.User.Username()
	}
	return net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), "4222")), login, nil
}

func newLMRSystem(t *tally, w *wire, login natsLogin) *lmrSystem {
	s := &lmrSystem{tally: t, wire: w, inbox: "_INBOX." + system + "." + rand.Text()[:8] + ".", subscribed: make(chan struct{})}
	s.publish = newTemplate("PUB lmr." + system + ".up " + s.inbox + "{} {}\n")
	connect, _ := json.Marshal(login) // Strings cannot fail.
	w.send(func(out []byte) []byte {
		return fmt.Appendf(out, "CONNECT %s\r\nSUB lmr.%s.down 1\r\nSUB %s* 2\r\nPING\r\n", connect, system, s.inbox)
	})
	return s
}

// report sends a radio's alert or cancel.
func (s *lmrSystem) report(t ticket, talkgroup int) {
	var scratch [128]byte
	var body []byte
	if t.cancel {
		body = cancelUp.fill(scratch[:0], int(t.user))
	} else {
		latitude, longitude := t.user.millidegrees()
		body = alertUp.fill(scratch[:0], int(t.user), talkgroup, latitude, longitude)
	}
	s.wire.send(func(out []byte) []byte {
		return append(append(s.publish.fill(out, t.number(), len(body)), body...), "\r\n"...)
	})
}

// take is a reader.
func (s *lmrSystem) take(w *wire, data []byte) (int, error) {
	line, rest, complete := bytes.Cut(data, []byte("\r\n"))
	if !complete {
		return 0, nil
	}
	switch verb, arguments, _ := bytes.Cut(line, []byte(" ")); string(verb) {
	case "MSG": // subject, subscription, perhaps a reply subject, length
		last := bytes.LastIndexByte(arguments, ' ')
		length := whole(arguments[last+1:])
		if last < 0 || length < 0 {
			return 0, fmt.Errorf("cannot read %.80q", line)
		} else if length+2 > len(rest) {
			return 0, nil
		}
		subject, others, _ := bytes.Cut(arguments[:last], []byte(" "))
		_, replyTo, _ := bytes.Cut(others, []byte(" "))
		s.takeMessage(subject, replyTo, rest[:length])
		return len(line) + 2 + length + 2, nil
	case "PING":
		w.send(func(out []byte) []byte { return append(out, "PONG\r\n"...) })
	case "PONG":
		select {
		case <-s.subscribed:
		default:
			close(s.subscribed)
		}
	case "-ERR":
		return 0, fmt.Errorf("the server says %.200q", arguments)
	}
	return len(line) + 2, nil
}

func (s *lmrSystem) takeMessage(subject, replyTo, body []byte) {
	if number := numberIn(subject, s.inbox, ""); number >= 0 {
		if string(member(body, `"status":`)) == "accepted" {
			s.tally.reach(ticketOf(number), answered)
		} else {
			s.tally.refuse(ticketOf(number), string(body))
		}
		return
	}
	switch kind := member(body, `"type":`); string(kind) {
	case "alert", "cancel":
		s.tally.sight(sighting{
			ticket:    ticket{userIn(member(body, `"mc_id":`), MCToLMR), string(kind) == "cancel"},
			group:     whole(member(body, `"talkgroup":`)),
			latitude:  decimal(member(body, `"lat":`)),
			longitude: decimal(member(body, `"lon":`)),
		}, delivered)
	case "status":
		if string(member(body, `"state":`)) == "delivered" {
			s.tally.reach(ticket{user(whole(member(body, `"unit":`))), string(member(body, `"request":`)) == "cancel"}, reported)
		}
	}
	if len(replyTo) > 0 {
		s.wire.send(func(out []byte) []byte {
			return replyEnd.fill(append(append(out, "PUB "...), replyTo...), len(accepted))
		})
	}
}

// member returns the string or number after a key in JSON that has no blanks or escapes.
func member(object []byte, key string) []byte {
	_, value, _ := bytes.Cut(object, []byte(key))
	value = bytes.TrimPrefix(value, []byte(`"`))
	return value[:max(0, bytes.IndexAny(value, `",}`))]
}
