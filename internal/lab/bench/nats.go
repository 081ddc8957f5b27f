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

// lmrSystem simulates an LMR system's adapter, in the NATS client protocol.
type lmrSystem struct {
	tracker    *tracker
	connection *connection
	inbox      string
	publish    template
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

func newLMRSystem(t *tracker, c *connection, login natsLogin) *lmrSystem {
	s := &lmrSystem{tracker: t, connection: c, inbox: "_INBOX." + system + "." + rand.Text()[:8] + ".", subscribed: make(chan struct{})}
	s.publish = newTemplate("PUB lmr." + system + ".up " + s.inbox + "{} {}\n")
	connect, _ := json.Marshal(login) // Strings cannot fail.
	c.send(func(out []byte) []byte {
		return fmt.Appendf(out, "CONNECT %s\r\nSUB lmr.%s.down 1\r\nSUB %s* 2\r\nPING\r\n", connect, system, s.inbox)
	})
	return s
}

// sendUp sends a radio's alert or cancel.
func (s *lmrSystem) sendUp(id requestID, talkgroup int) {
	var scratch [128]byte
	var body []byte
	if id.cancel {
		body = cancelUp.fill(scratch[:0], int(id.user))
	} else {
		latitude, longitude := id.user.millidegrees()
		body = alertUp.fill(scratch[:0], int(id.user), talkgroup, latitude, longitude)
	}
	s.connection.send(func(out []byte) []byte {
		return append(append(s.publish.fill(out, id.number(), len(body)), body...), "\r\n"...)
	})
}

// readMessage is a messageReader for the NATS client protocol.
func (s *lmrSystem) readMessage(c *connection, data []byte) (int, error) {
	line, rest, complete := bytes.Cut(data, []byte("\r\n"))
	if !complete {
		return 0, nil
	}
	verb, arguments, _ := bytes.Cut(line, []byte(" "))
	switch string(verb) {
	case "MSG": // The arguments are a subject, a subscription, perhaps a reply subject, and a length.
		last := bytes.LastIndexByte(arguments, ' ')
		length := parseWhole(arguments[last+1:])
		if last < 0 || length < 0 {
			return 0, fmt.Errorf("cannot read %.80q", line)
		}
		if length+2 > len(rest) {
			return 0, nil
		}
		subject, others, _ := bytes.Cut(arguments[:last], []byte(" "))
		_, replyTo, _ := bytes.Cut(others, []byte(" "))
		s.handleMessage(subject, replyTo, rest[:length])
		return len(line) + 2 + length + 2, nil
	case "PING":
		c.send(func(out []byte) []byte { return append(out, "PONG\r\n"...) })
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

func (s *lmrSystem) handleMessage(subject, replyTo, body []byte) {
	if number := numberIn(subject, s.inbox, ""); number >= 0 {
		if string(jsonValue(body, `"status":`)) == "accepted" {
			s.tracker.record(requestIDOf(number), answered)
		} else {
			s.tracker.recordRefusal(requestIDOf(number), string(body))
		}
		return
	}
	kind := jsonValue(body, `"type":`)
	switch string(kind) {
	case "alert", "cancel":
		s.tracker.recordArrival(arrival{
			requestID: requestID{userIn(jsonValue(body, `"mc_id":`), MCToLMR), string(kind) == "cancel"},
			group:     parseWhole(jsonValue(body, `"talkgroup":`)),
			latitude:  parseDecimal(jsonValue(body, `"lat":`)),
			longitude: parseDecimal(jsonValue(body, `"lon":`)),
		}, delivered)
	case "status":
		if string(jsonValue(body, `"state":`)) == "delivered" {
			s.tracker.record(requestID{user(parseWhole(jsonValue(body, `"unit":`))), string(jsonValue(body, `"request":`)) == "cancel"}, reported)
		}
	}
	if len(replyTo) > 0 {
		s.connection.send(func(out []byte) []byte {
			return replyEnd.fill(append(append(out, "PUB "...), replyTo...), len(accepted))
		})
	}
}
