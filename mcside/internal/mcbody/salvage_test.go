package mcbody_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

func FuzzSalvageAlert(f *testing.F) {
	f.Add("application/vnd.3gpp.mcptt-info+xml", []byte(`<mcpttinfo><mcptt-calling-user-id>sip:a@b</mcptt-calling-user-id><<alert-ind>tr`))
	f.Add("multipart/mixed;boundary=b", []byte("--b\r\n\r\n<mcdatainfo><EncryptedData/></mcdatainfo>\r\n--b\r\n\r\n<!--"))
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		body, _ := mcbody.SalvageAlert(contentType, content)
		for _, id := range []alert.ID{body.Info.RequestURI, body.Info.CallingUser, body.Info.CallingGroup} {
			parsed, _ := alert.ParseID(string(id))
			assert.Equal(t, parsed, id)
		}
	})
}
