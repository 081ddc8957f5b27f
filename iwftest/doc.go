// Package iwftest gives a Go test a real gateway, between a simulated LMR system, a simulated
// MC server and simulated off-network devices.
//
//	func TestARadioReachesTheDispatcher(t *testing.T) {
//		t.Parallel()
//		lab := iwftest.New(t)
//		emergency := iwftest.Alert{User: iwftest.RadioUser}
//		lab.LMR.Raise(emergency)
//		lab.MC.AwaitAlert(emergency)
//		lab.MC.CancelBy(iwftest.Dispatcher, emergency)
//		lab.LMR.AwaitCancel(emergency)
//	}
//
// A lab needs no settings file and no privileges. It talks over loopback on free ports, so
// labs can run in parallel, and it is removed when the test ends. [WithAdapter] and
// [WithMCServer] put your own code in a simulator's place.
//
// # The built-in mapping
//
// Unless [WithSettings] gives another mapping, there is one P25 system, [System], with these units:
//
//	1001    sip:engine1@lmr.example.org   RadioUser
//	1002    sip:chief@lmr.example.org     RadioSupervisor
//	9001    sip:medic7@mc.example.org     MCUser, as radios see them
//	9999                                  any other MC or off-network user, as radios see them
//	others  sip:UNIT@lmr.example.org
//
// It has one talkgroup for each service. All three reach the MC server and off-network devices:
//
//	101     sip:fire-ops@mc.example.org     MCPTT, and the fallback for any other talkgroup
//	102     sip:fire-video@mc.example.org   MCVideo
//	103     sip:fire-data@mc.example.org    MCData
//
// The gateway is sip:iwf@lmr.example.org. It sends MCPTT alerts to sip:mcptt@mc.example.org,
// and likewise for mcvideo and mcdata.
package iwftest

import "github.com/lmr-iwf/iwf/alert"

// System is the name of the LMR system in the built-in mapping.
const System = "county"

// Users for the built-in mapping.
const (
	// RadioUser has radio 1001.
	RadioUser alert.ID = "sip:engine1@lmr.example.org"
	// RadioSupervisor has radio 1002, and may cancel other users' alerts.
	RadioSupervisor alert.ID = "sip:chief@lmr.example.org"
	// MCUser is shown on radios as unit 9001.
	MCUser alert.ID = "sip:medic7@mc.example.org"
	// Dispatcher is an MC user with no unit of their own.
	Dispatcher alert.ID = "sip:dispatcher@mc.example.org"
	// OffnetUser is another, meant for the off-network side.
	OffnetUser alert.ID = "sip:sar3@mc.example.org"
)
