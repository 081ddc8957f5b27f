package iwftest_test

import (
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/iwftest"
)

// A radio's alert reaches the MC server and the off-network devices, and a dispatcher ends it.
func Example() {
	t := &fakeTest{} // In your test, this is the *testing.T.
	defer t.finish()

	lab := iwftest.New(t)
	emergency := iwftest.Alert{User: iwftest.RadioUser, Location: &alert.Location{Latitude: 51.5007, Longitude: -0.1246}}
	lab.LMR.Raise(emergency)
	got := lab.MC.AwaitAlert(emergency)
	lab.Offnet.AwaitAlert(emergency)
	fmt.Printf("%s on %s, at %.4f, %.4f\n", got.User, got.Group, got.Location.Latitude, got.Location.Longitude)

	lab.MC.CancelBy(iwftest.Dispatcher, emergency)
	lab.LMR.AwaitCancel(emergency)
	lab.Offnet.AwaitCancel(emergency)

	// Output:
	// sip:engine1@lmr.example.org on sip:fire-ops@mc.example.org, at 51.5007, -0.1246
}

// An alert that is raised while the MC server is down reaches it when it is back.
func ExampleSide_Fail() {
	t := &fakeTest{} // In your test, this is the *testing.T.
	defer t.finish()

	lab := iwftest.New(t)
	emergency := iwftest.Alert{User: iwftest.OffnetUser, Service: alert.MCData}
	lab.MC.Fail()
	lab.Offnet.Raise(emergency)
	fmt.Println("the radios:", lab.LMR.AwaitAlert(emergency).Group)
	lab.MC.Recover()
	fmt.Println("the MC server:", lab.MC.AwaitAlert(emergency).Group)

	// Output:
	// the radios: sip:fire-data@mc.example.org
	// the MC server: sip:fire-data@mc.example.org
}
