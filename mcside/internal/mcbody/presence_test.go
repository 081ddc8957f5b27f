package mcbody

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

func everyAttribute() *Presence {
	expires := time.Date(2031, 2, 3, 4, 5, 6, 0, time.FixedZone("", 3600))
	return &Presence{Entity: "sip:a&b@x", PublicationID: "<1>", Tuples: []Tuple{
		{ID: `"c"`, Affiliations: []Affiliation{{Group: "tel:g", Status: Affiliated, Expires: expires}, {Client: "urn:uuid:1"}}},
		{ID: "sip:u@x"},
	}}
}

func TestPresenceLayout(t *testing.T) {
	const want = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:a&amp;b@x">
		<tuple id="&#34;c&#34;"><status>
			<mcpttPI10:affiliation group="tel:g" status="affiliated" expires="2031-02-03T03:05:06Z"/>
			<mcpttPI10:affiliation client="urn:uuid:1"/>
		</status></tuple>
		<tuple id="sip:u@x"><status></status></tuple>
		<mcpttPI10:p-id>&lt;1&gt;</mcpttPI10:p-id>
	</presence>`
	for _, service := range alert.Services() {
		contentType, content := Encode(Body{Service: service, Presence: everyAttribute()})
		assert.Equal(t, "application/pidf+xml", contentType)
		assert.Equal(t, declaration+strings.ReplaceAll(oneLine(want), "mcptt", string(service)), string(content))
	}
}

// PIDF's own schema is no guide, since it does not allow the URIs that 3GPP puts in a tuple's id.
func TestPresenceExtensionsAreValidAgainstTheSchema(t *testing.T) {
	schema := reference(t, "schemas/mcvideoPresInfo.xsd")
	if _, err := exec.LookPath("xmllint"); err != nil {
		t.Skip("xmllint is not installed")
	}
	document := encoded(Body{Service: alert.MCVideo, Presence: everyAttribute()})
	validate := func(element string) error {
		alone := regexp.MustCompile(`^<[^ >]+`).ReplaceAllString(element, "$0 "+regexp.MustCompile(`xmlns:\S+`).FindString(document))
		command := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--noout", "--schema", schema, "-")
		command.Stdin = strings.NewReader(alone)
		return command.Run()
	}
	elements := regexp.MustCompile(`<mcvideoPI10:(affiliation[^>]*>|p-id>[^>]*>)`).FindAllString(document, -1)
	require.Len(t, elements, 3)
	for _, element := range elements {
		assert.NoError(t, validate(element), element)
	}
	assert.Error(t, validate(strings.Replace(elements[0], `"affiliated"`, `"joined"`, 1)), "the check must be able to fail")
}

var samePresence = map[string]string{
	"short prefix": `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcdataPresInfo:1.0" entity="tel:+44">
		<tuple id="c"><status><mc:affiliation group="sip:g@x"/></status></tuple><mc:p-id>1</mc:p-id></presence>`,
	"all prefixed": `<p:presence xmlns:p="urn:ietf:params:xml:ns:pidf" entity="tel:+44"><p:tuple id="c"><p:status>
		<affiliation xmlns="urn:3gpp:ns:mcpttPresInfo:1.0" group="sip:g@x"/></p:status></p:tuple><p:p-id>1</p:p-id></p:presence>`,
	"no namespace, any order and case, blanks": "\xef\xbb\xbf" + `<Presence entity=" TEL:+44 "><p-id> 1 </p-id>
		<tuple id=" c "><Affiliation Group=" SIP:g@X " expires="soon"/></tuple></Presence>`,
	"undeclared prefix": `<presence entity="tel:+44"><tuple id="c"><status><m:affiliation group="sip:g@x"/></status></tuple><m:p-id>1</m:p-id></presence>`,
	"extensions": `<presence xmlns:v="urn:vendor" entity="tel:+44"><tuple id="c"><status><basic>open</basic><v:affiliation group="sip:no@x"/>
		<v:was><affiliation group="sip:no@x"/></v:was><affiliation group="sip:g@x"/></status></tuple><p-id>1</p-id><v:p-id>2</v:p-id></presence>`,
}

func TestPresenceIsReadGenerously(t *testing.T) {
	want := &Presence{Entity: "tel:+44", PublicationID: "1", Tuples: []Tuple{{ID: "c", Affiliations: []Affiliation{{Group: "sip:g@x"}}}}}
	services := map[string]alert.Service{"short prefix": alert.MCData, "all prefixed": alert.MCPTT}
	for name, document := range samePresence {
		for _, contentType := range []string{"Application/PIDF+XML; charset=utf-8", "application/xml"} {
			body, err := DecodePresence(contentType, []byte(document))
			require.NoError(t, err, name)
			assert.Equal(t, Body{Service: services[name], Presence: want}, body, name)
		}
	}
}

func TestUnreadablePresence(t *testing.T) {
	const secret = `"sip:c2VjcmV0@x;iv=AAAA;key-id=AQ;alg=128-aes-gcm"`
	for _, document := range []string{
		`<presence entity=` + secret + `/>`,
		`<presence><tuple id=` + secret + `/></presence>`,
		`<presence><tuple><status><affiliation group=` + secret + `/></status></tuple></presence>`,
		`<presence><tuple><status><affiliation client=` + secret + `/></status></tuple></presence>`,
	} {
		_, err := DecodePresence(PresenceType, []byte(document))
		assert.ErrorIs(t, err, ErrEncrypted, document)
	}
	for document, want := range map[string]string{
		`<presence><tuple>`: "PIDF part: the XML ends inside <tuple>",
		`<other/>`:          "not <presence>",
		`<presence><tuple><affiliation group="fire"/></tuple></presence>`: `group of <affiliation>: MC ID "fire"`,
		"<presence>" + strings.Repeat("<a>", 100):                         "over a limit",
	} {
		_, err := DecodePresence(PresenceType, []byte(document))
		assert.ErrorContains(t, err, want)
		_, err = Decode(PresenceType, []byte(document))
		assert.NoError(t, err, "a PIDF part never costs an alert")
	}
}

func TestOtherSystemsPresence(t *testing.T) {
	const client = "urn:uuid:00000000-0000-1000-8000-0123456789"
	for name, affiliations := range map[string][]Affiliation{
		"ella-pidf-group-notify.xml":  {{Client: client + "ab"}},
		"ella-pidf-group-publish.xml": {{Client: client + "ab"}, {Client: client + "cd"}},
	} {
		content, err := os.ReadFile(reference(t, "samples/mc/"+name))
		require.NoError(t, err)
		body, err := DecodePresence(PresenceType, content)
		require.NoError(t, err)
		assert.Equal(t, Body{Service: alert.MCPTT, Presence: &Presence{
			Entity: "sip:group1@mcptt.example.com", PublicationID: "6ba7b810-9dad-11d1-80b4-00c04fd430c8",
			Tuples: []Tuple{{"sip:alice@mcptt.example.com", affiliations}},
		}}, body, name)
	}
}

func FuzzDecodePresence(f *testing.F) {
	for _, document := range samePresence {
		f.Add(PresenceType, []byte(document))
	}
	contentType, content := Encode(Body{Service: alert.MCVideo, Info: &Info{RequestURI: "sip:g@x"}, Presence: everyAttribute()})
	f.Add(contentType, content)
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		first, err := DecodePresence(contentType, content)
		if err != nil || first.Presence == nil {
			return
		}
		second, err := DecodePresence(Encode(Body{Service: alert.MCPTT, Presence: first.Presence}))
		require.NoError(t, err)
		assert.Equal(t, first.Presence, second.Presence)
	})
}
