package dialogs

import (
	"encoding/base64"
	"slices"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

func FuzzDialogToken(f *testing.F) {
	f.Add(`{"call_id":"c","local":"sip:a@b","local_tag":"1","remote":"tel:+44;x=y","remote_tag":"2",` +
		`"target":"sips:s@[::1]:5061;gr=1?h=v","routes":["<sip:p;lr>"],"peer":"127.0.0.1:5060"}`)
	f.Fuzz(func(t *testing.T, content string) {
		d, target, err := readToken(tokenVersion + base64.RawURLEncoding.EncodeToString([]byte(content)))
		// sipgo's spelling of an odd URI, such as "sip:0??", can change each time it is read.
		if err != nil || slices.ContainsFunc([]sip.Uri{d.Local, d.Remote, target}, changesWhenReread) {
			return
		}
		token := writeToken(d, target)
		d, target, err = readToken(token)
		require.NoError(t, err)
		assert.Equal(t, token, writeToken(d, target))
	})
}

func changesWhenReread(uri sip.Uri) bool {
	again, readable := sipstack.ParseURI(uri.String())
	return !readable || again.String() != uri.String()
}
