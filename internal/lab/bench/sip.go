package bench

import (
	"bytes"
	"fmt"
	"strings"
)

const (
	sipHead = `MESSAGE ` + identity + ` SIP/2.0
Via: SIP/2.0/TCP {via};branch=z9hG4bK{}
Max-Forwards: 70
From: <` + psi + `>;tag=1
To: <` + identity + `>
Call-ID: {}
CSeq: 1 MESSAGE
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Content-Type: {type}
Content-Length: {}

`
	infoType  = "application/vnd.3gpp.mcptt-info+xml"
	infoStart = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri type="Normal"><mcpttURI>`
	infoEnd   = `</mcptt-Params></mcpttinfo>`
	parties   = infoStart + identity + `</mcpttURI></mcptt-request-uri>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>` + mcUserPrefix + `{}` + mcUserSuffix + `</mcpttURI></mcptt-calling-user-id>` +
		`<mcptt-calling-group-id type="Normal"><mcpttURI>` + groupPrefix + `{}` + groupSuffix + `</mcpttURI></mcptt-calling-group-id>`
	raised    = `<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>`
	cancelled = `<alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>`

	// receiptOffset is added to a receipt's Call-ID, to tell it from that of a notification.
	receiptOffset = 1_000_000_000
)

// The bodies that a controlling function sends (TS 24.379 12.1.3).
var (
	alertBody = newTemplate(`--part
Content-Type: ` + infoType + `

` + parties + raised + infoEnd + `
--part
Content-Type: application/vnd.3gpp.mcptt-location-info+xml

<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>` +
		`<longitude type="Normal"><threebytes>{}</threebytes></longitude><latitude type="Normal"><threebytes>{}</threebytes></latitude>` +
		`</CurrentCoordinate></CurrentLocation></Report></location-info>
--part--
`)
	cancelBody   = newTemplate(parties + cancelled + infoEnd)
	receiptStart = newTemplate(infoStart + radioPrefix + `{}` + radioSuffix + `</mcpttURI></mcptt-request-uri>`)
)

// mcServer simulates the MC system.
type mcServer struct {
	tracker *tracker
	load    Load
	// requests is the connection on which the server sends its own requests.
	requests                *connection
	multipartHead, infoHead template
}

func newMCServer(t *tracker, load Load, requests *connection) *mcServer {
	head := func(contentType string) template {
		return newTemplate(strings.NewReplacer("{via}", requests.conn.LocalAddr().String(), "{type}", contentType).Replace(sipHead))
	}
	return &mcServer{tracker: t, load: load, requests: requests, multipartHead: head("multipart/mixed;boundary=part"), infoHead: head(infoType)}
}

// notify tells the target of an MC user's alert or cancel.
func (s *mcServer) notify(id requestID, group int) {
	var scratch [1024]byte
	if id.cancel {
		s.request(s.infoHead, id.number(), cancelBody.fill(scratch[:0], int(id.user), group))
		return
	}
	latitude, longitude := id.user.codedPosition()
	s.request(s.multipartHead, id.number(), alertBody.fill(scratch[:0], int(id.user), group, longitude, latitude))
}

func (s *mcServer) sendReceipt(id requestID, clientID []byte) {
	var scratch [1024]byte
	flag := raised
	if id.cancel {
		flag = cancelled
	}
	body := append(receiptStart.fill(scratch[:0], int(id.user)), flag...)
	body = append(append(body, `<mcptt-client-id type="Normal"><mcpttString>`...), clientID...)
	body = append(body, `</mcpttString></mcptt-client-id><alert-ind-rcvd type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind-rcvd>`+infoEnd...)
	s.request(s.infoHead, receiptOffset+id.number(), body)
}

func (s *mcServer) request(head template, number int, body []byte) {
	s.requests.send(func(out []byte) []byte { return append(head.fill(out, number, number, len(body)), body...) })
}

// readMessage is a messageReader for SIP. It knows headers only by their usual spelling.
func (s *mcServer) readMessage(c *connection, data []byte) (int, error) {
	if data[0] == '\r' || data[0] == '\n' {
		return 1, nil // A keep-alive.
	}
	end := bytes.Index(data, []byte("\r\n\r\n"))
	if end < 0 {
		return 0, nil
	}
	head, rest := data[:end+2], data[end+4:]
	length := parseWhole(header(head, "\nContent-Length:"))
	switch {
	case length < 0:
		return 0, fmt.Errorf("a SIP message has no Content-Length: %.60q", head)
	case length > len(rest):
		return 0, nil
	case bytes.HasPrefix(head, []byte("SIP/2.0 ")):
		s.handleResponse(head)
	case bytes.HasPrefix(head, []byte("MESSAGE ")):
		s.handleMessage(c, head, rest[:length])
	default:
		respond(c, head, "200 OK")
	}
	return end + 4 + length, nil
}

func (s *mcServer) handleResponse(head []byte) {
	number, event := parseWhole(header(head, "\nCall-ID:")), answered
	if number >= receiptOffset {
		number, event = number-receiptOffset, receipted
	}
	status := header(head, "SIP/2.0 ")
	switch {
	case bytes.HasPrefix(status, []byte("1")):
	case bytes.HasPrefix(status, []byte("2")):
		s.tracker.record(requestIDOf(number), event)
	default:
		s.tracker.recordRefusal(requestIDOf(number), strings.TrimSpace(fmt.Sprintf("%s %s", status, header(head, "\nWarning:"))))
	}
}

func (s *mcServer) handleMessage(c *connection, head, body []byte) {
	// From a gateway only radios' alerts count, so that an echo cannot pass for a delivery.
	direction, groupElement := LMRToMC, "<mcptt-request-uri"
	if s.load.Direction == Relayed {
		direction, groupElement = Relayed, "<mcptt-calling-group-id"
	}
	seen := arrival{
		requestID: requestID{
			user:   userIn(xmlText(body, "<mcptt-calling-user-id"), direction),
			cancel: string(xmlText(body, "<alert-ind")) == "false",
		},
		group:     numberIn(xmlText(body, groupElement), groupPrefix, groupSuffix),
		latitude:  float64(parseWhole(xmlText(body, "<latitude"))) * latitudeStep,
		longitude: float64(parseWhole(xmlText(body, "<longitude"))) * longitudeStep,
	}
	s.tracker.recordArrival(seen, delivered)
	if seen.user < lowestUser {
		// This is not the generator's user. The alert may be real, so the gateway must not count it as delivered.
		respond(c, head, "480 Temporarily Unavailable")
		return
	}
	respond(c, head, "200 OK")
	if s.load.Receipts {
		s.sendReceipt(seen.requestID, xmlText(body, "<mcptt-client-id"))
	}
}

func header(head []byte, start string) []byte {
	_, rest, _ := bytes.Cut(head, []byte(start))
	value, _, _ := bytes.Cut(rest, []byte("\r"))
	return bytes.TrimSpace(value)
}

// respond copies the headers of RFC 3261 8.2.6.2.
func respond(c *connection, head []byte, status string) {
	c.send(func(out []byte) []byte {
		out = append(append(append(out, "SIP/2.0 "...), status...), "\r\n"...)
		for line := range bytes.Lines(head) {
			name, _, _ := bytes.Cut(line, []byte(":"))
			switch string(name) {
			case "Via", "From", "Call-ID", "CSeq":
				out = append(out, line...)
			case "To":
				out = append(append(out, bytes.TrimSpace(line)...), ";tag=2\r\n"...)
			}
		}
		return append(out, "Content-Length: 0\r\n\r\n"...)
	})
}
