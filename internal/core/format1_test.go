package core_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestAlertsOfFormat1CarryOn starts on records as release ad35451 wrote them.
func TestAlertsOfFormat1CarryOn(t *testing.T) {
	const (
		id      = "c4f5a58656eef510"
		time0   = "\x80\x80\xd4\xae\xb3\x86\xba\xa3\x1a"
		fire    = "\x01\x10" + id + "\x05mcptt\vsip:fire@mc"
		engine  = fire + "\x0esip:engine@lmr\x00\x04Fire\x00\x03lmr"
		radio   = "\x03lmr\x06county\x03101\x041001\x00\x00\x00"
		raised  = time0 + "\x01\x00\x00\x00\x03"
		ended   = time0 + "\x01\x00\x00\x01\x0esip:engine@lmr" + radio + time0 + "\x00\x00\x03"
		mc      = "\x02mc\x00\x00\x00\x00\x00\x00"
		segment = "\x06offnet\x00\x00\x00\x00\x00\x04\xef\xffX\x01"

		unanswered = "\x00\x00\x00\x00\x00\x00"
		answered   = "\x00" + time0 + "\x00\xe8\a\x00\x00"
		forbidden  = "\x01\arefused\x03403"
	)
	for name, c := range map[string]struct {
		record string
		sends  []string
	}{
		"an alert that the server has confirmed is not sent there again": {
			engine + "\x01?\xf0\x00\x00\x00\x00\x00\x00@\x00\x00\x00\x00\x00\x00\x00\x00\x00" + raised +
				mc + "\"\x03" + answered + radio + "\x03\x00\x03" + unanswered + segment + "\"\x03" + answered,
			[]string{"offnet <- alert A1 user=engine (1.00000, 2.00000)"},
		},
		"a refused alert is tried again": {
			engine + "\x00" + raised + mc + " \x01" + forbidden + "\x00\x00\x00\x00\x00" + radio + "#\x03" + unanswered + segment + "\"\x03" + answered,
			[]string{
				"offnet <- alert A1 user=engine (location not available)",
				"mc <- alert A1 as=engine (location not available) after refusal",
				"lmr/county <- status A1 unit=1001 tg=101 alert delivered",
			},
		},
		"an alert that was cancelled before the server had it is delivered, then cancelled": {
			engine + "\x00" + ended + mc + "\"\x02" + unanswered + radio + "/\x01" + unanswered + segment + "\"\x03" + answered,
			[]string{
				"mc <- alert A1 as=engine (location not available)", "offnet <- cancel A1 user=engine", "mc <- cancel A1 as=engine",
				"lmr/county <- status A1 unit=1001 tg=101 alert delivered", "lmr/county <- status A1 unit=1001 tg=101 cancel delivered",
			},
		},
		"a refused cancel is tried again": {
			engine + "\x00" + ended + mc + "\"\x03" + forbidden + answered[1:] + radio + "/\x01" + unanswered + segment + "*\x01" + answered,
			[]string{"mc <- cancel A1 as=engine after refusal"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t)
			s.play("always ok mc lmr/county offnet")
			s.disk["alert/"+id], s.now = []byte(c.record), epoch.Add(time.Minute)
			var sends []string
			for line := range strings.Lines(s.play("restart", "wait 1s")) {
				require.NotContains(t, line, "damage")
				if strings.Contains(line, " <- ") {
					sends = append(sends, strings.TrimSpace(line))
				}
			}
			assert.ElementsMatch(t, c.sends, sends)
		})
	}
}
