//go:build unix

package e2e_test

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"maps"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/offnet"
)

// To retake docs/console.png:
//
//	go test ./test/e2e -run TestPictureOfTheConsole -screenshots "$PWD/docs"
func TestPictureOfTheConsole(t *testing.T) {
	if *screenshots == "" {
		t.Skip("-screenshots is not set")
	}
	r := newRig(t, "IWF_OFFNET_TFE1=5s", "IWF_NATS_NODE=gateway-1")
	r.editSettings(
		fallbackLine, "",
		"home: mc}", `home: mc, name: Medic 7}
    - {system: county, unit: "9003", mc_id: "sip:sar3@mc.example.org", home: mc, name: Search Team 3}
    - {system: county, unit: "1014", mc_id: "sip:ladder4@lmr.example.org", name: Ladder 4}
    - {system: county, unit: "1022", mc_id: "sip:tanker2@lmr.example.org", name: Tanker 2}`,
		`talkgroup: "101",`, `talkgroup: "101", name: Fire Ops,`,
		`talkgroup: "102",`, `talkgroup: "102", name: Fire Video,`,
		`talkgroup: "103",`, `talkgroup: "103", name: Fire Data,`)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	b := openTab(startBrowser(t), t, r.http)
	b.do(chromedp.EmulateViewport(1360, 900))

	radio := r.lmr.Radio("1001", "101")
	radio.Cause = "man_down"
	_, err := radio.Alert(waitContext(t), &alert.Location{Latitude: 51.50072, Longitude: -0.12463})
	require.NoError(t, err)
	_, err = radio.Call(waitContext(t), lmradapter.Emergency, lmrsim.LoopbackSDP)
	require.NoError(t, err)
	require.NoError(t, r.device.Alert(groups[2].Group, &alert.Location{Latitude: 51.4871, Longitude: -0.1563}))
	r.deviceHears(offnet.AlertAcknowledged, rescuer)
	r.device.GoSilent(groups[2].Group)
	b.shows("#attention", "Contact lost")

	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic, Organization: "EMS", Location: &alert.Location{Latitude: 51.5033, Longitude: -0.1196}}))
	r.mc.Refuse(403, "120 user is not affiliated to this group")
	r.radioAlerts("1014", groups[1], nil)
	r.radioIsTurnedAway("1022")
	b.shows("#totals", "1 turned away", "4 open alerts", "2 in trouble")
	b.await(`parseInt(document.querySelector(".card .age").innerText) >= 3`, "true")
	picture := paletted(t, runAction(b, chromedp.CaptureScreenshot()))
	require.Less(t, len(picture), 200_000)
	b.save("console", picture)
}

// paletted makes a PNG smaller, by keeping only its 256 commonest colours.
func paletted(t *testing.T, file []byte) []byte {
	full, err := png.Decode(bytes.NewReader(file))
	require.NoError(t, err)
	uses, bounds := map[color.Color]int{}, full.Bounds()
	for y := range bounds.Dy() {
		for x := range bounds.Dx() {
			uses[full.At(x, y)]++
		}
	}
	colours := slices.SortedFunc(maps.Keys(uses), func(a, b color.Color) int { return uses[b] - uses[a] })
	small := image.NewPaletted(bounds, colours[:min(256, len(colours))])
	draw.Draw(small, bounds, full, image.Point{}, draw.Src)
	var out bytes.Buffer
	require.NoError(t, png.Encode(&out, small))
	return out.Bytes()
}
