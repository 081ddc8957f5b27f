package e2e_test

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

var keepFormat = flag.Bool("keep-format", false, "add a data folder of the current format to testdata/stored, unless it has one")

const storedFolders = "testdata/stored"

// newStoredRig returns a rig with the settings that the folders in testdata/stored were written under.
func newStoredRig(t *testing.T, folder string) *homedRig {
	h := &homedRig{rig: newRig(t, "IWF_DATA_DIR="+folder, "IWF_NATS_NODE=stored")}
	h.Service, h.ID, h.talkgroup = alert.MCPTT, homedGroup, "150"
	h.config = writeSettings(t, readFile(t, filepath.Join(storedFolders, "iwf.yaml")))
	return h
}

// storeState leaves in a folder what requireDelivered looks for: all acknowledged, none delivered.
func storeState(t *testing.T, folder string) {
	h := newStoredRig(t, folder)
	h.startServer(mcsim.Config{Timeout: waitLimit})
	h.startGateway()
	h.affiliate(dispatcher)
	h.requireOK(h.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic, Organization: "EMS", Location: london}))
	require.NoError(t, h.mc.Close())

	// The LMR system sends, but does not listen.
	h.connect()
	for _, up := range []string{
		`{"type":"alert","unit":"1001","talkgroup":"101","location":{"lat":51.5007,"lon":-0.1246}}`,
		`{"type":"alert","unit":"1001","talkgroup":"101","cause":"man_down"}`,
		`{"type":"alert","unit":"1002","talkgroup":"101"}`,
		`{"type":"cancel","unit":"1002"}`,
		`{"type":"group_state","talkgroup":"150","emergency":true}`,
	} {
		reply, err := h.conn.RequestWithContext(waitContext(t), "lmr.county.up", []byte(up))
		require.NoError(t, err)
		require.Contains(t, string(reply.Data), lmradapter.Accepted, up)
	}
	require.Contains(t, h.lmrRequest(`{"type":"alert","unit":"1002","talkgroup":"777","location":{"lat":51.5007,"lon":-0.1246}}`), lmradapter.Rejected)
	h.startDevice()
	require.NoError(t, h.device.Alert(fireOps.Group, nil))
	h.deviceHears(offnet.AlertAcknowledged, rescuer)
	require.Zero(t, h.gateway.terminate())
}

// startOnCopy starts all but the LMR system, with the gateway on a copy of a stored folder.
func startOnCopy(t *testing.T, stored string, env ...string) *homedRig {
	folder := t.TempDir()
	require.NoError(t, os.CopyFS(folder, os.DirFS(stored)))
	h := newStoredRig(t, folder)
	h.env = append(h.env, env...)
	h.startServer(mcsim.Config{Timeout: waitLimit})
	h.startDevice()
	h.startGateway()
	assert.Empty(t, h.gateway.stderr.lines("damaged"))
	return h
}

func formatOf(t *testing.T, folder string) string {
	return strings.TrimSpace(contentsOf(t, folder)["iwf.format"])
}

// requireDelivered starts a gateway on a copy of a folder that storeState wrote, and checks that every
// side gets all that is in it.
func requireDelivered(t *testing.T, stored string) *homedRig {
	h := startOnCopy(t, stored)
	h.startLMR()
	if formatOf(t, stored) != "1" { // Format 1 had neither presses nor turned-away alerts.
		assert.Equal(t, []int{2}, h.pressesByUser()[engine1])
		turnedAway := h.awaitTurnedAway(alert.LMR, 1)[0]
		assert.Equal(t, []any{chief, "777"}, []any{turnedAway.MCID, turnedAway.Talkgroup})
		requireNear(t, london, turnedAway.Location)
	}

	fromMC := h.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic})
	assert.Equal(t, "EMS", fromMC.Organization)
	requireNear(t, london, fromMC.Location)
	h.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: rescuer})
	h.deviceHears(offnet.AlertHeard, engine1)
	atServer := func(kind mcside.Kind, user alert.ID) mcside.Message {
		at := -1
		eventually(t, string(kind)+" of "+string(user), func() bool {
			h.collect()
			at = slices.IndexFunc(h.unmatched, func(m mcside.Message) bool { return m.Kind == kind && m.User == user })
			return at >= 0
		})
		return h.unmatched[at]
	}
	requireNear(t, london, atServer(mcside.Alert, engine1).Location)
	atServer(mcside.Alert, rescuer)
	atServer(mcside.Alert, chief)
	atServer(mcside.Cancel, chief)

	eventually(t, "the group in emergency", func() bool { return h.lmr.GroupState(h.talkgroup).Emergency })

	// The member is still affiliated.
	h.radioAlerts("2001", h.group, nil)
	h.memberGets(dispatcher, mcside.Alert, "sip:2001@lmr.example.org")
	return h
}

// Every release must open what earlier ones stored. Never change or remove these folders.
func TestEveryStoredFormatIsDelivered(t *testing.T) {
	t.Parallel()
	current := t.TempDir()
	t.Run("store", func(t *testing.T) { storeState(t, current) })
	t.Run("current", func(t *testing.T) {
		// A member's notice expires after a day, so only a fresh folder still holds it.
		requireDelivered(t, current).memberGets(dispatcher, mcside.GroupState, gatewayID)
	})
	require.False(t, t.Failed())

	for _, folder := range keptFolders(t, "format-", current) {
		t.Run(filepath.Base(folder), func(t *testing.T) { requireDelivered(t, folder) })
	}
}

// keptFolders returns the committed folders whose names have a prefix. One of them must have the
// format of the folder current, which this build wrote.
func keptFolders(t *testing.T, prefix, current string) []string {
	kept := filepath.Join(storedFolders, prefix+formatOf(t, current))
	if *keepFormat {
		require.NoError(t, os.Mkdir(kept, 0o750), "a stored format is never replaced")
		require.NoError(t, os.CopyFS(kept, os.DirFS(current)))
	}
	folders, err := filepath.Glob(filepath.Join(storedFolders, prefix+"*"))
	require.NoError(t, err)
	require.Contains(t, folders, kept, "run this test with -keep-format")
	return folders
}
