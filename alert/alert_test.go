package alert_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

func TestParseIDLowersSchemeAndHostOnly(t *testing.T) {
	for text, want := range map[string]alert.ID{
		"\tSIP:Medic7@MC.Example.ORG\n": "sip:Medic7@mc.example.org",
		"sips:a@[2001:DB8::1]:5061;x=Y": "sips:a@[2001:db8::1]:5061;x=Y",
		"sip:MC.example.org":            "sip:mc.example.org",
		"TEL:+4930123":                  "tel:+4930123",
		"tel:G103":                      "tel:G103",
	} {
		got, err := alert.ParseID(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got)
	}
}

func TestParseIDRefusesWhatIsNoURI(t *testing.T) {
	for _, text := range []string{
		"", "medic7", "http://example.org", "sip:", "tel:", "sip:@host", "sip:user@", "sip:a@b@c",
		"sip:a b@host", "sip:a@host\r\nX-Injected: 1", "sip:a@host>", "sip:\xff@host", "sip:{unit}@host",
		"sip:" + strings.Repeat("a", 600) + "@host",
	} {
		_, err := alert.ParseID(text)
		assert.Error(t, err, "%q", text)
	}
}

func TestHost(t *testing.T) {
	assert.Equal(t, "lmr.example.org", alert.ID("sip:iwf@lmr.example.org;user=phone").Host())
	assert.Empty(t, alert.ID("tel:+4930123").Host())
}

// Servers remember client IDs, so this value may never change. It is what
// Python's uuid.uuid5(uuid.NAMESPACE_URL, id) gives.
func TestClientIDIsStable(t *testing.T) {
	assert.Equal(t, "urn:uuid:7e3755e4-4db8-5908-803f-711a9723d30a", alert.ID("sip:engine1@lmr.example.org").ClientID())
}

func TestUnbelievablePositionsAreNotAvailable(t *testing.T) {
	for _, location := range []*alert.Location{
		nil, {}, {Latitude: 90.1, Longitude: 1}, {Latitude: 1, Longitude: -180.1},
		{Latitude: math.NaN(), Longitude: 1}, {Latitude: 1, Longitude: math.Inf(1)},
	} {
		assert.Equal(t, "location not available", location.Usable().String())
	}
}

func TestABadDetailKeepsThePosition(t *testing.T) {
	location := &alert.Location{Longitude: 2, Altitude: new(1e9), Accuracy: new(-1.0)}
	assert.Equal(t, &alert.Location{Longitude: 2}, location.Usable())
}

func TestEqualComparesValues(t *testing.T) {
	at := func(altitude float64) *alert.Location { return &alert.Location{Latitude: 48, Altitude: &altitude} }
	assert.True(t, at(12).Equal(at(12)))
	assert.False(t, at(12).Equal(at(13)))
	assert.False(t, at(12).Equal(nil))
}

func TestParseService(t *testing.T) {
	service, err := alert.ParseService("MCVideo")
	require.NoError(t, err)
	assert.Equal(t, alert.MCVideo, service)
	_, err = alert.ParseService("voice")
	assert.ErrorContains(t, err, "mcptt, mcvideo or mcdata")
}
