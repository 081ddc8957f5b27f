package e2e_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// homedGroup is homed in the LMR system, so the gateway is its controlling function.
const homedGroup alert.ID = "sip:homed@lmr.example.org"

// homedRig is a rig with a group that is homed in the LMR system, whose members are
// medic, rescuer and dispatcher. The last may cancel others' alerts.
type homedRig struct {
	*rig
	group
	// unmatched holds the messages that have reached the MC server and that memberGets has not taken.
	unmatched []mcside.Message
}

// inEveryHomedGroup runs a test in parallel for each service, with a gateway, an MC server and an LMR
// system.
func inEveryHomedGroup(t *testing.T, test func(*testing.T, *homedRig)) {
	t.Parallel()
	for _, service := range alert.Services() {
		t.Run(string(service), func(t *testing.T) {
			t.Parallel()
			h := &homedRig{rig: newRig(t)}
			h.Service, h.ID, h.talkgroup = service, homedGroup, "150"
			h.editSettings("\n  groups:\n", fmt.Sprintf(`
    - {system: county, unit: "9050", mc_id: %q, home: mc, allow_cancel_others: true}
  groups:
    - {system: county, talkgroup: "150", mc_id: %q, service: %s, home: lmr, members: [%q, %q, %[1]q]}
`, dispatcher, h.ID, service, medic, rescuer))
			h.startServer(mcsim.Config{Timeout: waitLimit})
			h.startGateway()
			h.startLMR()
			test(t, h)
		})
	}
}

func (h *homedRig) affiliate(users ...alert.ID) {
	h.t.Helper()
	for _, user := range users {
		require.NoError(h.t, h.mc.Affiliate(waitContext(h.t), h.Service, h.ID, user))
	}
}

// collect moves the messages that have reached the MC server so far to unmatched.
func (h *homedRig) collect() {
	for len(h.atServer) > 0 {
		h.unmatched = append(h.unmatched, <-h.atServer)
	}
}

// memberGets waits for a message to a member about a user. An empty member stands for the MC server's
// own groups.
func (h *homedRig) memberGets(member alert.ID, kind mcside.Kind, user alert.ID) {
	h.t.Helper()
	eventually(h.t, fmt.Sprintf("%s of %q to %s", kind, user, member), func() bool {
		h.collect()
		at := slices.IndexFunc(h.unmatched, func(m mcside.Message) bool {
			return m.Service == h.Service && m.Recipient == member && m.Kind == kind && m.User == user
		})
		if at >= 0 {
			h.unmatched = slices.Delete(h.unmatched, at, at+1)
		}
		return at >= 0
	})
}

func (h *homedRig) assertMemberDidNotGet(member alert.ID, kind mcside.Kind, user alert.ID) {
	h.t.Helper()
	h.collect()
	for _, m := range h.unmatched {
		assert.False(h.t, m.Recipient == member && m.Kind == kind && m.User == user, "%+v", m)
	}
}
