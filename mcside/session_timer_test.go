package mcside_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/mcside"
)

// The rows are those of RFC 4028 table 2, and a request that asks for no timer.
func TestWhoRefreshesACallThatComesIn(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	for headers, want := range map[string][]string{
		"":                         {"1800;refresher=uas", ""},
		"Session-Expires: 600\r\n": {"600;refresher=uas", ""},
		"k: timer\r\nx: 600\r\n":   {"600;refresher=uac", "timer"},
		"Supported: path, timer\r\nMin-SE: 3600\r\n":                 {"3600;refresher=uac", "timer"},
		"Supported: timer\r\nSession-Expires: 600;refresher=uac\r\n": {"600;refresher=uac", "timer"},
		"Supported: timer\r\nSession-Expires: 600;refresher=uas\r\n": {"600;refresher=uas", "timer"},
	} {
		_, response := f.takeCall(headers)
		assert.Equal(t, want, []string{response.header.Get("Session-Expires"), response.header.Get("Require")}, headers)
	}
}

func TestTheRefresherRefreshes(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	const terms = focus + "Session-Expires: 5;refresher=uac\r\n"
	f := newCallFixture(t, "tcp", mcside.Config{})
	f.makeCall(terms)
	refresh := f.expect("INVITE")
	assert.Equal(t, []string{ourSDP, "5;refresher=uac"}, []string{refresh.body, refresh.header.Get("Session-Expires")})
	f.acceptInvite(refresh, terms+"Allow: INVITE, UPDATE\r\n")

	refresh = f.expect("UPDATE")
	assert.Empty(t, refresh.body)
	refresh.answer("500 Not Now")
	f.expect("UPDATE").answer("481 Gone")
	assert.Equal(t, "ours", next(t, f.ended))
	f.assertNoCalls()
}

func TestOnlyTheSessionThatIsNotRefreshedExpires(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	const short = "Supported: timer\r\nSession-Expires: 5\r\n"
	f := newCallFixture(t, "tcp", mcside.Config{})
	f.takeCall(short)
	assert.Equal(t, "900;refresher=uac", f.sendInDialog("UPDATE", "Supported: timer\r\nSession-Expires: 900\r\n", "").header.Get("Session-Expires"))
	neglected, _ := f.takeCall(short)
	assert.Equal(t, f.callID, f.expect("BYE").header.Get("Call-ID"))
	assert.Equal(t, neglected.ID, next(t, f.ended))
	assert.Empty(t, f.ended)
}
