package mcbody

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

func everyField() *Info {
	return &Info{
		SessionType: "prearranged", RequestURI: "sip:r@x", CallingUser: "sip:u&v@x", CallingGroup: "tel:g", OriginatedBy: "sip:o@x",
		ClientID: "urn:uuid:1", Organization: "Fire & <Rescue>",
		Alert: True, Emergency: False, ImminentPeril: False, AlertReceived: True, EmergencyReceived: True,
	}
}

func london() *alert.Location {
	return &alert.Location{Latitude: 51.5007, Longitude: -0.1246, Altitude: new(-11.6), Accuracy: new(20.0)}
}

func encoded(body Body) string {
	_, content := Encode(body)
	return string(content)
}

// oneLine undoes the layout of an expected document.
var oneLine = strings.NewReplacer("\n", "", "\t", "").Replace

func TestInfoLayout(t *testing.T) {
	const mcptt = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
		<session-type>prearranged</session-type>
		<mcptt-request-uri type="Normal"><mcpttURI>sip:r@x</mcpttURI></mcptt-request-uri>
		<mcptt-calling-user-id type="Normal"><mcpttURI>sip:u&amp;v@x</mcpttURI></mcptt-calling-user-id>
		<mcptt-calling-group-id type="Normal"><mcpttURI>tel:g</mcpttURI></mcptt-calling-group-id>
		<emergency-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></emergency-ind>
		<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
		<imminentperil-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></imminentperil-ind>
		<mc-org>Fire &amp; &lt;Rescue&gt;</mc-org>
		<originated-by type="Normal"><mcpttURI>sip:o@x</mcpttURI></originated-by>
		<mcptt-client-id type="Normal"><mcpttString>urn:uuid:1</mcpttString></mcptt-client-id>
		<alert-ind-rcvd type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind-rcvd>
		<anyExt><emergency-ind-rcvd type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind-rcvd></anyExt>
	</mcptt-Params></mcpttinfo>`
	const mcdata = `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
		<mcdata-request-uri type="Normal"><mcdataURI>sip:r@x</mcdataURI></mcdata-request-uri>
		<mcdata-calling-user-id type="Normal"><mcdataURI>sip:u&amp;v@x</mcdataURI></mcdata-calling-user-id>
		<mcdata-calling-group-id type="Normal"><mcdataURI>tel:g</mcdataURI></mcdata-calling-group-id>
		<alert-ind type="Normal"><mcdataBoolean>true</mcdataBoolean></alert-ind>
		<originated-by type="Normal"><mcdataURI>sip:o@x</mcdataURI></originated-by>
		<mcdata-client-id type="Normal"><mcdataString>urn:uuid:1</mcdataString></mcdata-client-id>
		<anyExt>
			<emergency-ind>false</emergency-ind>
			<imminentperil-ind>false</imminentperil-ind>
			<alert-ind-rcvd>true</alert-ind-rcvd>
			<emergency-ind-rcvd>true</emergency-ind-rcvd>
			<mc-org>Fire &amp; &lt;Rescue&gt;</mc-org>
		</anyExt>
	</mcdata-Params></mcdatainfo>`
	for service, want := range map[alert.Service]string{alert.MCPTT: mcptt, alert.MCVideo: strings.ReplaceAll(mcptt, "mcptt", "mcvideo"), alert.MCData: mcdata} {
		contentType, content := Encode(Body{Service: service, Info: everyField()})
		assert.Equal(t, "application/vnd.3gpp."+string(service)+"-info+xml", contentType)
		assert.Equal(t, declaration+oneLine(want), string(content))
	}
}

func TestBareLayout(t *testing.T) {
	info := &Info{RequestURI: "sip:r@x", Alert: True, ClientID: "urn:uuid:1", AlertReceived: True, Bare: true}
	assert.Equal(t, declaration+oneLine(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
		<mcptt-request-uri><mcpttURI>sip:r@x</mcpttURI></mcptt-request-uri>
		<alert-ind>true</alert-ind>
		<mcptt-client-id>urn:uuid:1</mcptt-client-id>
		<alert-ind-rcvd>true</alert-ind-rcvd>
	</mcptt-Params></mcpttinfo>`), encoded(Body{Service: alert.MCPTT, Info: info}))
}

func TestMultipartAndLocationLayout(t *testing.T) {
	contentType, content := Encode(Body{Service: alert.MCVideo, SDP: []byte("v=0\r\n"), HasLocationPart: true, Location: london()})
	assert.Equal(t, "multipart/mixed;boundary=iwf-part", contentType)
	assert.Equal(t, "--iwf-part\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n"+
		"--iwf-part\r\nContent-Type: application/vnd.3gpp.mcvideo-location-info+xml\r\n\r\n"+declaration+oneLine(`
		<location-info xmlns="urn:3gpp:ns:mcvideoLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
			<longitude type="Normal"><threebytes>16771409</threebytes></longitude>
			<latitude type="Normal"><threebytes>4800213</threebytes></latitude>
			<anyExt>
				<altitude type="Normal"><twobytes>-12</twobytes></altitude>
				<horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>12</onebyteunsignedhalfrange></horizontalaccuracy>
			</anyExt>
		</CurrentCoordinate></CurrentLocation></Report></location-info>`)+"\r\n--iwf-part--\r\n", string(content))
}

func TestTheBoundaryAvoidsTheContent(t *testing.T) {
	sdp := []byte("v=0\r\n--iwf-part\r\n--iwf-1--\r\n")
	body, err := Decode(Encode(Body{Service: alert.MCPTT, SDP: sdp, Info: everyField()}))
	require.NoError(t, err)
	assert.Equal(t, Body{Service: alert.MCPTT, SDP: sdp, Info: everyField()}, body)
}

func TestZeroZeroIsNeverSent(t *testing.T) {
	for _, location := range []*alert.Location{nil, {}, {Latitude: -1e-9, Longitude: 1e-9}} {
		assert.Contains(t, encoded(Body{Service: alert.MCPTT, HasLocationPart: true, Location: location}), "<CurrentLocation/>")
	}
}

func reference(t *testing.T, path string) string {
	t.Helper()
	folder := os.Getenv("IWF_REFERENCE_DIR")
	if folder == "" {
		t.Skip("IWF_REFERENCE_DIR is unset, so 3GPP's schemas and other systems' bodies are not at hand")
	}
	return filepath.Join(folder, path)
}

func TestBodiesAreValidAgainstTheSchemas(t *testing.T) {
	schema := reference(t, "schemas/local-all.xsd")
	if _, err := exec.LookPath("xmllint"); err != nil {
		t.Skip("xmllint is not installed")
	}
	validate := func(document string) (string, error) {
		command := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--noout", "--schema", schema, "-")
		command.Stdin = strings.NewReader(document)
		output, err := command.CombinedOutput()
		return string(output), err
	}
	var documents []string
	// No schema of the MCData info document is at hand.
	for _, service := range []alert.Service{alert.MCPTT, alert.MCVideo} {
		for _, info := range []*Info{everyField(), {Alert: False}, {Organization: "\x00\xff]]>\"'"}} {
			documents = append(documents, encoded(Body{Service: service, Info: info}))
		}
	}
	for _, service := range alert.Services() {
		for _, location := range []*alert.Location{nil, london(), {Latitude: -90, Longitude: 180, Altitude: new(32767.0), Accuracy: new(1.8e6)}} {
			document := encoded(Body{Service: service, HasLocationPart: true, Location: location})
			documents = append(documents, strings.Replace(document, string(service)+"LocationInfo", "mcpttLocationInfo", 1))
		}
	}
	for _, document := range documents {
		output, err := validate(document)
		assert.NoError(t, err, "%s\n%s", output, document)
	}
	_, err := validate(strings.ReplaceAll(documents[0], "alert-ind-rcvd", "alert-ind"))
	assert.Error(t, err, "the check must be able to fail")
}

func BenchmarkEncode(b *testing.B) {
	body := Body{Service: alert.MCPTT, Info: everyField(), HasLocationPart: true, Location: london()}
	b.ReportAllocs()
	for b.Loop() {
		Encode(body)
	}
}
