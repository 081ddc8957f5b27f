package mcside_test

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// infoDocument holds an info document's elements, in MCPTT's names, and what they mean.
type infoDocument struct {
	elements []string
	// meaning has no Kind if the message is not about an emergency.
	meaning mcside.Message
}

func wrappedURI(name string, id alert.ID) string {
	return "<" + name + ` type="Normal"><mcpttURI>` + string(id) + "</mcpttURI></" + name + ">"
}

func infoDocuments(service alert.Service) map[string]infoDocument {
	const phone = "tel:+441632960001"
	to, by, in := wrappedURI("mcptt-request-uri", engine), wrappedURI("mcptt-calling-user-id", phone), wrappedURI("mcptt-calling-group-id", group)
	client := `<mcptt-client-id type="Normal"><mcpttString>urn:uuid:7</mcpttString></mcptt-client-id>`
	organization, received := "<mc-org>Malmö</mc-org>", flag("alert-ind-rcvd", true)
	if service == alert.MCData {
		organization, received = "<anyExt>"+organization+"</anyExt>", "<anyExt><alert-ind-rcvd>true</alert-ind-rcvd></anyExt>"
	}
	raised, notRaised := flag("alert-ind", true), flag("alert-ind", false)
	return map[string]infoDocument{
		"alert": {
			[]string{to, by, in, raised, organization},
			mcside.Message{Kind: mcside.Alert, Recipient: engine, User: phone, Group: group, Organization: "Malmö"},
		},
		"cancel": {
			[]string{to, by, in, notRaised, wrappedURI("originated-by", medic)},
			mcside.Message{Kind: mcside.Cancel, Recipient: engine, User: phone, Group: group, OriginatedBy: medic},
		},
		"receipt of an alert": {
			[]string{to, by, raised, client, received},
			mcside.Message{Kind: mcside.Receipt, Recipient: engine, ClientID: "urn:uuid:7", Raised: true},
		},
		"receipt of a cancel": {
			[]string{to, by, notRaised, client, received},
			mcside.Message{Kind: mcside.Receipt, Recipient: engine, ClientID: "urn:uuid:7"},
		},
		"emergency with no alert": {
			[]string{to, by, in, flag("emergency-ind", true), notRaised},
			mcside.Message{Kind: mcside.GroupState, Recipient: engine, User: phone, Group: group, Emergency: new(true)},
		},
		"receipt of a group's cancel": {
			[]string{to, flag("emergency-ind", false), client, "<anyExt>" + flag("emergency-ind-rcvd", true) + "</anyExt>"},
			mcside.Message{Kind: mcside.GroupReceipt, Recipient: engine, ClientID: "urn:uuid:7", Emergency: new(false)},
		},
		"no indication": {elements: []string{to, by, in}},
	}
}

func rewriting(pattern, replacement string) func(string) string {
	compiled := regexp.MustCompile(pattern)
	return func(text string) string { return compiled.ReplaceAllString(text, replacement) }
}

func extending(extension string) func(string) string {
	return rewriting(`</\w+-Params>`, extension+"$0")
}

const decoys = `<alert-ind>true</alert-ind><alert-ind-rcvd>true</alert-ind-rcvd><originated-by>sip:decoy@x</originated-by><request-type>x</request-type>`

// spellings change how a document is written, and not what it says.
var spellings = map[string]func(string) string{
	"as it is":     func(text string) string { return text },
	"no namespace": rewriting(` xmlns="[^"]*"`, ""),
	"prefixed": func(text string) string {
		return strings.Replace(rewriting(`<(/?)(\w)`, "<${1}ns2:$2")(text), "xmlns=", "xmlns:ns2=", 1)
	},
	"no type":           rewriting(` type="Normal"`, ""),
	"bare":              rewriting(`</?mc\w+(URI|String|Boolean)>`, ""),
	"1 and 0":           strings.NewReplacer(">true<", ">1<", ">false<", ">0<").Replace,
	"blanks":            rewriting(`>([^<]*)<`, ">\r\n\t $1 \n<"),
	"CDATA":             rewriting(`>([^<]+)<`, "><![CDATA[$1]]><"),
	"flags twice":       rewriting(`<alert-ind .*?</alert-ind>`, "$0$0"),
	"wrong closing tag": rewriting(`info>$`, "-info>"),
	"unknown extension": extending("<anyExt><history>" + decoys + "</history></anyExt>"),
	"foreign extension": extending(`<anyExt xmlns="urn:vendor">` + decoys + `</anyExt><v:alert-ind xmlns:v="urn:vendor">0</v:alert-ind>`),
	"quoted document":   extending("<anyExt><mcptt-Params>" + decoys + "</mcptt-Params></anyExt>"),
	"comment":           extending("<!--" + decoys + "-->"),
	"empty elements":    extending(`<imminentperil-ind/><alert-ind-rcvd/><originated-by/><anyExt><request-type/></anyExt>`),
	"byte-order mark":   rewriting(`^`, "\ufeff"),
	"Latin-1": func(text string) string {
		return `<?xml version='1.0' encoding='iso-8859-1' standalone='yes'?>` + strings.ReplaceAll(text, "ö", "\xf6")
	},
	"UTF-16": func(text string) string {
		coded := []byte{0xff, 0xfe}
		for _, unit := range utf16.Encode([]rune(text)) {
			coded = append(coded, byte(unit), byte(unit>>8))
		}
		return string(coded)
	},
}

func inService(service alert.Service, text string) string {
	return strings.ReplaceAll(text, "mcptt", string(service))
}

func mimePart(contentType, content string) string {
	return "--b\r\nContent-Type: " + contentType + "\r\n\r\n" + content + "\r\n"
}

const locationType = "application/vnd.3gpp.mcptt-location-info+xml"

// packings are the ways to put a document in a request. None of them adds a position.
var packings = map[string]func(contentType, document string) string{
	"alone": func(contentType, document string) string { return request("MESSAGE", contentType, document) },
	"loose multipart": func(contentType, document string) string {
		return request("MESSAGE", `multipart/mixed; boundary="b"`, "\r\n--b \nContent-Length:   9  \ncontent-type: "+contentType+"\n\n"+document+"\n--b--")
	},
	"after a broken location": func(contentType, document string) string {
		return request("MESSAGE", "multipart/mixed;boundary=b", mimePart(locationType, "<location-info><Report")+mimePart(contentType, document)+"--b--")
	},
}

func TestEveryDialectMeansTheSame(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	for _, service := range alert.Services() {
		for name, document := range infoDocuments(service) {
			want := document.meaning
			want.Service, want.Target = service, identity+";transport=tcp"
			for spelling, respell := range spellings {
				for packing, pack := range packings {
					slices.Reverse(document.elements)
					text := pack(inService(service, infoType), respell(inService(service, info(strings.Join(document.elements, "")))))
					require.Equal(t, ok, peer.ask(text).start, "%s, %s, %s: %q", name, spelling, packing, text)
					if want.Kind != "" {
						require.Equal(t, want, next(t, endpoint.messages), "%s, %s, %s: %q", name, spelling, packing, text)
					}
					require.Empty(t, endpoint.messages, "%s, %s, %s: %q", name, spelling, packing, text)
				}
			}
		}
	}
}

func TestOtherRequestsNeitherRaiseNorCancel(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	asking := func(element, params string) string {
		return mimePart(infoType, info(params)) + mimePart(locationType, "<location-info>"+element+"</location-info>") + "--b--"
	}
	for _, service := range alert.Services() {
		for _, c := range []struct{ body, status string }{
			{asking(`<Request RequestId="1"/>`, parties), "200"},
			{asking(`<Request RequestId="1"/>`, parties+flag("alert-ind", false)), "400"},
			{asking(`<Configuration/>`, parties+flag("alert-ind", false)), "400"},
			{asking(`<Report/>`, parties+flag("alert-ind", true)+"<anyExt>"+flag("adhoc-alert-ind-rcvd", true)+"</anyExt>"), "200"},
			{asking(`<Request RequestId="1"/>`, parties+flag("emergency-ind", false)), "200"},
		} {
			response := peer.ask(request("MESSAGE", "multipart/mixed;boundary=b", inService(service, c.body)))
			assert.Contains(t, response.start, " "+c.status+" ", c.body)
			require.Empty(t, endpoint.messages, c.body)
		}
	}
}

func TestTheGroupMayBeTheRequestURI(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	for uri, want := range map[string]alert.ID{"sip:fire-ops@MC.example.org;transport=tcp": group, "tel:g7": "tel:g7"} {
		text := request("MESSAGE", infoType, info(wrappedURI("mcptt-calling-user-id", medic)+flag("alert-ind", true)))
		require.Equal(t, ok, peer.ask(rewriting(`^MESSAGE \S+`, "MESSAGE "+uri)(text)).start)
		assert.Equal(t, want, next(t, endpoint.messages).Group)
	}
}

var headerSpellings = map[string]func(string) string{
	"compact":              strings.NewReplacer("Via:", "v:", "From:", "F:", "To:", "t:", "Call-ID:", "i:", "Content-Type:", "C:", "Content-Length:", "L:").Replace,
	"folded after a colon": rewriting(`: `, ":\r\n "),
	"folded in a value":    strings.NewReplacer(";branch", "\r\n\t;branch", ";tag", "\r\n ;tag", "1 MESSAGE", "1\r\n MESSAGE", "+xml", "+xml;\r\n charset=utf-8").Replace,
	"folded, line feeds":   strings.NewReplacer(": ", ":\n ", "\r\n", "\n").Replace,
	"no blanks":            rewriting(`: `, ":"),
	"more blanks":          strings.NewReplacer(": ", " :  ", "SIP/2.0/UDP ", "SIP / 2.0 / UDP  ", "1 MESSAGE", "1  MESSAGE", ";tag=", " ; tag = ").Replace,
	"comma lists": rewriting(`;rport`, ";rport , SIP/2.0/TCP core.invalid;branch=z9hG4bK-core\r\n"+
		`P-Asserted-Identity: "Ops, North" <sip:mcptt@mc.example.org>, <tel:+441632960001>`+"\r\n"+
		`a: *;+g.3gpp.mcptt;require;explicit, *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`),
	"faulty Accept-Contact": rewriting(`CSeq`, `Accept-Contact: *;+g.3gpp.mcptt;require;explicit+g.3gpp.icsi-ref="urn:urn-7:3gpp-service.ims.icsi.mcptt"`+"\r\nCSeq"),
	"tel parties":           rewriting(`(From|To): <[^>]*>`, `$1: "A, B" <tel:+441632960001>`),
	"no brackets":           rewriting(`[<>]`, ""),
}

func TestHeadersAreReadHoweverTheyAreSpeltAndCut(t *testing.T) {
	for _, name := range slices.Sorted(maps.Keys(headerSpellings)) {
		for _, network := range transports {
			t.Run(name+" over "+network, func(t *testing.T) {
				endpoint := listen(t, mcside.Config{})
				peer := dial(t, network, endpoint)
				for raised, kind := range map[bool]mcside.Kind{true: mcside.Alert, false: mcside.Cancel} {
					head, body, _ := strings.Cut(notification(raised), "\r\n\r\n")
					pieces := []string{headerSpellings[name](head+"\r\n\r\n") + body}
					if network == "tcp" {
						pieces = strings.SplitAfter(pieces[0], "\n")
					}
					for _, piece := range pieces {
						peer.send(piece)
						// A round trip on another connection gives the endpoint time to read this piece alone.
						dial(t, "tcp", endpoint).ask(request("OPTIONS", "", ""))
					}
					response := peer.read()
					require.Equal(t, ok, response.start, response.header.Get("Warning"))
					assert.Equal(t, kind, next(t, endpoint.messages).Kind)
				}
			})
		}
	}
}

func TestEncryptedElementsAreRefusedLoudly(t *testing.T) {
	const ciphertext = `<x:EncryptedData xmlns:x="http://www.w3.org/2001/04/xmlenc#"><x:CipherData/></x:EncryptedData>`
	var log bytes.Buffer
	endpoint := listen(t, mcside.Config{Log: zerolog.New(zerolog.SyncWriter(&log))})
	peer := dial(t, "tcp", endpoint)
	for _, service := range alert.Services() {
		for _, params := range []string{
			parties + `<alert-ind type="Encrypted">` + ciphertext + `</alert-ind>`,
			parties + flag("alert-ind", false) + `<originated-by><mcpttURI>` + ciphertext + `</mcpttURI></originated-by>`,
		} {
			response := peer.ask(request("MESSAGE", inService(service, infoType), inService(service, info(params))))
			assert.Equal(t, "SIP/2.0 403 Forbidden", response.start)
			assert.Contains(t, response.header.Get("Warning"), `"140 `)
		}
	}
	require.NoError(t, endpoint.Close())
	assert.Empty(t, endpoint.messages)
	assert.Regexp(t, `"level":"error".*MAY BE AN EMERGENCY ALERT`, log.String())
}
