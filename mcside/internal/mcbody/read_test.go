package mcbody

import (
	"encoding/base64"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	infoType     = "application/vnd.3gpp.mcptt-info+xml"
	locationType = "application/vnd.3gpp.mcptt-location-info+xml"
	mixed        = "multipart/mixed;boundary=b"

	user   = `<mcptt-calling-user-id>sip:u@x</mcptt-calling-user-id>`
	raised = `<alert-ind>true</alert-ind>`
	point  = `<longitude><threebytes>4194304</threebytes></longitude><latitude><threebytes>12582912</threebytes></latitude>`
)

func params(children string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + children + `</mcptt-Params></mcpttinfo>`
}

func report(coordinate string) string {
	return `<location-info><Report><CurrentLocation><CurrentCoordinate>` + coordinate + `</CurrentCoordinate></CurrentLocation></Report></location-info>`
}

func withLocation(location string) string {
	return "--b\r\nContent-Type: " + infoType + "\r\n\r\n" + params(user+raised) + "\r\n--b\r\nContent-Type: " + locationType + "\r\n\r\n" + location + "\r\n--b--\r\n"
}

// sameAlert holds many ways to say one thing.
var sameAlert = map[string]string{
	"bare":             params(user + raised),
	"any order":        params(raised + user),
	"any wrapper":      params(`<mcptt-calling-user-id><mcpttString>sip:u@x</mcpttString></mcptt-calling-user-id><alert-ind><mcvideoBoolean>1</mcvideoBoolean></alert-ind>`),
	"blanks":           params("<mcptt-calling-user-id>\n <mcpttURI> &lt;SIP:u@X&gt;\n</mcpttURI></mcptt-calling-user-id><alert-ind> TRUE\t</alert-ind>"),
	"no namespace":     `<mcpttinfo><mcptt-Params>` + user + raised + `</mcptt-Params></mcpttinfo>`,
	"prefixed":         `<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><m:mcptt-Params>` + user + `<m:alert-ind>1</m:alert-ind></m:mcptt-Params></m:mcpttinfo>`,
	"two prefixes":     `<mcpttinfo xmlns:n="urn:3gpp:ns:mcpttInfo:1.0"><n:mcptt-Params>` + user + raised + `</n:mcptt-Params></mcpttinfo>`,
	"undeclared":       `<m:mcpttinfo><m:mcptt-Params>` + user + raised + `</m:mcptt-Params></m:mcpttinfo>`,
	"in anyExt":        params(user + `<anyExt>` + raised + `</anyExt>`),
	"twice":            params(user + raised + user + raised),
	"true and not":     params(user + raised + `<alert-ind>0</alert-ind>`),
	"empty details":    params(user + raised + `<originated-by/><mc-org/><request-type/>`),
	"CDATA":            params(user + `<!-- <alert-ind>0</alert-ind> --><alert-ind>tr<![CDATA[ue]]></alert-ind>`),
	"wrong closing":    strings.Replace(params(user+raised), "</mcpttinfo>", "</mcptt-info>", 1),
	"padded":           "\r\n<?xml version=\"1.1\"?>" + params(user+raised) + "\r\n\x00",
	"late declaration": `<!-- x --><?xml version="1.0" encoding="ISO-8859-1"?>` + params(user+raised),
	"hyphenated root":  strings.ReplaceAll(params(user+raised), "mcpttinfo", "mcptt-info"),
	"display name":     params(`<mcptt-calling-user-id>"Engine 1" &lt;sip:u@x&gt;</mcptt-calling-user-id>` + raised),
	"empty flags":      params(user + raised + `<emergency-ind type="Normal"/><alert-ind-rcvd><mcpttBoolean/></alert-ind-rcvd>`),
	"every wrapper":    params(user + `<alert-ind><mcpttURI/><mcpttString/><mcpttBoolean>true</mcpttBoolean></alert-ind>`),
	"bad details":      params(user + raised + `<imminentperil-ind>no</imminentperil-ind><originated-by>null</originated-by>`),
	"false markers":    params(user + raised + `<anyExt><group-geo-area-ind>false</group-geo-area-ind></anyExt>`),
	"namesakes":        params(user + raised + `<anyExt><mcptt-calling-user-id>sip:v@x</mcptt-calling-user-id><mcptt-Params><mc-org>o</mc-org></mcptt-Params></anyExt>`),
	"extensions": params(user + raised + `<v:alert-ind-rcvd xmlns:v="urn:vendor">true</v:alert-ind-rcvd>` +
		`<anyExt><history><originated-by>sip:o@x</originated-by></history><emergency-ind xmlns="urn:vendor">maybe</emergency-ind></anyExt>`),
}

func TestInfoIsReadGenerously(t *testing.T) {
	for name, document := range sameAlert {
		for _, contentType := range []string{infoType, " Application/VND.3gpp.MCPTT-info+xml ; charset=utf-8", "application/xml", ""} {
			body, err := Decode(contentType, []byte(document))
			require.NoError(t, err, name)
			assert.Equal(t, Body{Service: alert.MCPTT, Info: &Info{CallingUser: "sip:u@x", Alert: True}}, body, name)
		}
	}
}

func TestCharsets(t *testing.T) {
	named := func(organization string) string { return params("<mc-org>" + organization + "</mc-org>") }
	declaring := func(charset string) string { return `<?xml version="1.0" encoding='` + charset + `'?>` }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(declaring("UTF-16") + named("Łódź"))
		require.NoError(t, err)
		return text
	}
	for _, c := range []struct{ parameters, document, want string }{
		{"", "\xef\xbb\xbf" + declaring("ISO-8859-1") + named("Łódź"), "Łódź"},
		{"", utf16(unicode.LittleEndian, unicode.UseBOM), "Łódź"},
		{"", utf16(unicode.BigEndian, unicode.UseBOM), "Łódź"},
		{"", utf16(unicode.LittleEndian, unicode.IgnoreBOM), "Łódź"},
		{"", declaring("UTF-16") + named("Łódź"), "Łódź"},
		{"", declaring("unheard-of") + named("Łódź"), "Łódź"},
		{"", declaring("ISO-8859-2") + named("\xa3\xf3d\xbc"), "Łódź"},
		{`; charset="iso-8859-2"`, declaring("UTF-8") + named("\xa3\xf3d\xbc"), "Łódź"},
		{"", "\xff\xfe\x00\x00" + strings.Join(strings.Split(named("EMS"), ""), "\x00\x00\x00") + "\x00\x00\x00", "EMS"},
		{"; charset=utf-8", declaring("ISO-8859-2") + named("\xa3\xf3d\xbc"), "Łódź"},
		{"; charset=utf-8", declaring("ISO-8859-2") + named("Łódź"), "Łódź"},
		{"", declaring("ISO-2022-JP") + named("\x1b$B<+1R\x1b(B"), "自衛"},
		{"", declaring("IBM850") + named("Malm\x94"), "Malmö"},
		{"", declaring("ucs-2") + named("Łódź"), "Łódź"},
		{"", declaring("ISO-2022-KR") + named("Łódź"), "Łódź"},
		{"", named("A&#0;B&#x1F;C\uffffD&#233;&#x21;"), "A B C Dé!"},
		{"", named("Łódź, Malm\xf6"), "Łódź, Malmö"},
		{"", named("Malm\xf6"), "Malmö"},
		{"", named("Fire & Rescue\x01B"), "Fire & Rescue B"},
	} {
		body, err := Decode(infoType+c.parameters, []byte(c.document))
		require.NoError(t, err, "%q", c.document)
		assert.Equal(t, c.want, body.Info.Organization)
	}
}

func TestUnreadableBodies(t *testing.T) {
	for document, cause := range map[string]string{
		"":                                 "no XML element",
		"<html/>":                          "the root is <html>",
		"<mcpttinfo><mcptt-Params>" + user: "ends inside <mcptt-params>",
		params(user + "</x>" + raised):     "closes nothing",
		params(user) + params(raised):      "follows the root",
		params("<alert-ind/>"):             `<alert-ind>: "" is neither`,
		params("<originated-by>Engine 1</originated-by>"):                           "<originated-by>: MC ID",
		params(user + raised + "<alert-ind-rcvd>yes</alert-ind-rcvd>"):              "<alert-ind-rcvd>",
		params(user + raised + "<mcptt-request-uri>ops</mcptt-request-uri>"):        "<mcptt-request-uri>",
		params(user + "<alert-ind>0</alert-ind><emergency-ind>yes</emergency-ind>"): "<emergency-ind>",
		params(user + strings.Replace(user, "sip:u", "sip:v", 1)):                   "given twice",
		`<!DOCTYPE m [<!ENTITY e "true">]>` + params("<alert-ind>&e;</a>"):          `"&e;" is neither`,
	} {
		_, err := Decode(infoType, []byte(document))
		assert.ErrorContains(t, err, cause)
	}
	for _, contentType := range []string{mixed, "multipart/mixed"} {
		_, err := Decode(contentType, []byte(params(raised)))
		assert.ErrorContains(t, err, "multipart body")
	}
}

func TestEncryptedContentIsNeverReadAsFalse(t *testing.T) {
	const ciphertext = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"><CipherData/></EncryptedData>`
	for _, document := range []string{
		params(`<alert-ind type="Encrypted">` + ciphertext + `</alert-ind>`),
		params(`<alert-ind>` + ciphertext + `</alert-ind>`),
		params(raised + `<anyExt><mc-org type="Encrypted">AAAA</mc-org></anyExt>`),
		params(raised + ciphertext),
		params(`<alert-ind>0</alert-ind><originated-by><mcpttURI>` + ciphertext + `</mcpttURI></originated-by>`),
		ciphertext,
	} {
		_, err := Decode(infoType, []byte(document))
		assert.ErrorIs(t, err, ErrEncrypted, document)
	}
}

func TestLimits(t *testing.T) {
	nested := func(depth int) []byte {
		return []byte(params(strings.Repeat("<a>", depth-2) + strings.Repeat("</a>", depth-2)))
	}
	parts := func(count int) []byte { return []byte(strings.Repeat("--b\r\n\r\nx\r\n", count) + "--b--") }
	_, err := Decode(infoType, nested(maxDepth))
	require.NoError(t, err)
	_, err = Decode(infoType, nested(maxDepth+1))
	require.ErrorIs(t, err, ErrTooLarge)
	_, err = Decode(mixed, parts(maxParts))
	require.NoError(t, err)
	_, err = Decode(mixed, parts(maxParts+1))
	require.ErrorIs(t, err, ErrTooLarge)
}

func TestMultipartIsReadGenerously(t *testing.T) {
	strict := withLocation(report(point))
	replace := func(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(strict) }
	for name, c := range map[string][2]string{
		"strict":              {mixed, strict},
		"quoted boundary":     {`Multipart/Related; type="a/b"; Boundary="b=/1"`, replace("--b", "--b=/1")},
		"no boundary":         {"multipart/mixed", "\r\n" + strict},
		"wrong boundary":      {"multipart/mixed;boundary=--b", strict},
		"broken neighbour":    {mixed, "--b\r\nContent-Type: multipart/related\r\n\r\nx\r\n" + strict},
		"mark, no blank line": {mixed, replace("\r\n\r\n", "\r\n\ufeff")},
		"preamble":            {mixed, "--bad is no delimiter\r\n" + strict + "epilogue"},
		"line feeds":          {mixed, replace("\r\n", "\n")},
		"padding":             {mixed, replace("--b\r\n", "--b  \r\nContent-Length:    3  \r\n")},
		"no last":             {mixed, replace("--b--\r\n", "")},
		"last unmarked":       {mixed, replace("--b--", "--b")},
		"no line end":         {mixed, replace(">\r\n--b", ">--b")},
		"no blank line":       {mixed, replace("\r\n\r\n", "\r\n")},
		"folded":              {mixed, replace("Content-Type: ", "content-type:\r\n ")},
		"untyped":             {mixed, replace("Content-Type", "Content-ID")},
		"shared type":         {mixed, replace("mcptt-location", "location")},
		"signed":              {mixed, "--b\r\nContent-Type: application/vnd.3gpp.mcptt-signed+xml\r\n\r\n<signatures/>\r\n" + strict},
		"nested":              {"multipart/mixed;boundary=o", "--o\r\nContent-Type: " + mixed + "\r\n\r\n" + strict + "\r\n--o--"},
		"base64":              {mixed, replace("\r\n"+report(point), "Content-Transfer-Encoding: base64\r\n\r\n"+base64.StdEncoding.EncodeToString([]byte(report(point))))},
		"quoted-printable":    {mixed, replace("\r\n<location-info>", "Content-Transfer-Encoding: quoted-printable\r\n\r\n=3Clocation-=\r\ninfo>")},
	} {
		body, err := Decode(c[0], []byte(c[1]))
		require.NoError(t, err, name)
		assert.Equal(t, Body{
			Service: alert.MCPTT, Info: &Info{CallingUser: "sip:u@x", Alert: True},
			HasLocationPart: true, Location: &alert.Location{Latitude: -45, Longitude: 90},
		}, body, name)
	}
}

func TestABadLocationDoesNotMakeTheAlertUnreadable(t *testing.T) {
	there := &alert.Location{Latitude: -45, Longitude: 90}
	for document, want := range map[string]struct {
		location *alert.Location
		problem  string
	}{
		report(`<latitude> 12582912 </latitude><longitude>4194304</longitude>`):                                                           {location: there},
		report(point + `<anyExt><altitude>99999</altitude><horizontalaccuracy>200</horizontalaccuracy></anyExt>`):                         {location: there},
		`<location-info><Report><CurrentLocation/></Report></location-info>`:                                                              {},
		`<location-info><Report><CurrentLocation><CurrentServingEcgi/></CurrentLocation></Report></location-info>`:                        {},
		strings.ReplaceAll(report(point), "Report", "Configuration"):                                                                      {problem: "not a report"},
		report(`<longitude>0</longitude><latitude>0</latitude>`):                                                                          {},
		report(`<longitude>0</longitude><latitude>8388608</latitude>`):                                                                    {},
		report(`<longitude>1</longitude>`):                                                                                                {problem: "no <latitude>"},
		report(`<longitude>2.35</longitude><latitude>48.85</latitude>`):                                                                   {problem: "whole number"},
		report(`<longitude>16777216</longitude><latitude>1</latitude>`):                                                                   {problem: "<longitude>"},
		report(`<longitude type="Encrypted"><EncryptedData/></longitude><latitude type="Encrypted">1234</latitude>`):                      {problem: "encrypted"},
		strings.Replace(report(point), "<Report>", "<Report><CurrentLocation><CurrentCoordinate/></CurrentLocation></Report><Report>", 1): {location: there},
		report(point)[:90]:        {problem: "XML"},
		strings.Repeat("<a>", 99): {problem: "deep"},
	} {
		body, err := Decode(mixed, []byte(withLocation(document)))
		require.NoError(t, err, document)
		assert.Equal(t, True, body.Info.Alert)
		assert.Equal(t, want.location, body.Location, document)
		if want.problem == "" {
			assert.NoError(t, body.LocationErr)
		} else {
			assert.ErrorContains(t, body.LocationErr, want.problem)
		}
	}
}

func TestOtherSystemsBodies(t *testing.T) {
	document, err := os.ReadFile(reference(t, "samples/mc/ella-mcpttinfo-all-elements.xml"))
	require.NoError(t, err)
	body, err := Decode(infoType, document)
	require.NoError(t, err)
	assert.Equal(t, &Info{
		SessionType: "chat", RequestURI: "sip:group1@mcptt.example.com", CallingUser: "sip:alice@mcptt.example.com",
		CallingGroup: "sip:group1@mcptt.example.com", OriginatedBy: "sip:carol@mcptt.example.com", ClientID: "client-1",
		Organization: "Fire Department", Alert: False, Emergency: True, ImminentPeril: False, AlertReceived: True,
	}, body.Info)

	invite, err := os.ReadFile(reference(t, "samples/mc/cims-mcvideo-invite-to-member.sip"))
	require.NoError(t, err)
	body, err = Decode("multipart/mixed;boundary=mcv-fan-1", invite) // Its SIP headers are skipped as a MIME preamble.
	require.NoError(t, err)
	assert.Equal(t, alert.MCVideo, body.Service)
	assert.Equal(t, &Info{SessionType: "prearranged", RequestURI: "tel:+82510002002", CallingUser: "tel:+82510002001", CallingGroup: "tel:g103"}, body.Info)
	assert.Regexp(t, `(?s)^v=0\r?\n.*ssrc=2863311532$`, string(body.SDP))
}

func FuzzDecode(f *testing.F) {
	for _, document := range sameAlert {
		f.Add(infoType, []byte(document))
	}
	for _, service := range alert.Services() {
		contentType, content := Encode(Body{Service: service, Info: everyField(), HasLocationPart: true, Location: london(), SDP: []byte("v=0\r\n")})
		f.Add(contentType, content)
	}
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		first, err := Decode(contentType, content)
		if err != nil {
			return
		}
		second, err := Decode(Encode(first))
		require.NoError(t, err)
		// These two are read and never written.
		first.LocationErr = nil
		if first.Info != nil {
			first.Info.OtherProcedure = ""
		}
		assert.Equal(t, first, second)
	})
}

func BenchmarkDecode(b *testing.B) {
	contentType, content := Encode(Body{Service: alert.MCPTT, Info: everyField(), HasLocationPart: true, Location: london()})
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Decode(contentType, content); err != nil {
			b.Fatal(err)
		}
	}
}
