package adaptertest

import "github.com/lmr-iwf/iwf/lmradapter"

// check tests one rule of the contract. Its function finds the adapter started and the system
// connected, and may leave the adapter closed or running.
type check struct {
	name     string
	run      func(*checker) error
	requires []requirement
}

// checks are in the order in which they run. The first two share the first Start, and the third
// makes the second. So an adapter that cannot restart is told so by name.
var checks = []check{
	{"an alert arrives with its fields", (*checker).alertArrives, []requirement{canRaise}},
	{"nothing is called after Close", (*checker).silentAfterClose, nil},
	{"Start works again after Close", (*checker).restarts, nil},
	{"alerts arrive in order", (*checker).alertsKeepTheirOrder, []requirement{canRaise}},
	{"reply does not block during Receive", (*checker).replyDuringReceive, []requirement{canRaise}},
	{"reply does not block when it is late", (*checker).lateReply, []requirement{canRaise}},
	{"accepted alerts are acknowledged, and no others", (*checker).onlyAcceptedIsAcknowledged, []requirement{canRaise, canAcknowledge}},
	{"Close sends off the replies already given", (*checker).closeFlushesReplies, []requirement{canRaise, canAcknowledge}},
	{"Send delivers an alert", (*checker).sendDelivers, []requirement{canDeliver}},
	{"Send works from many goroutines", (*checker).sendConcurrently, []requirement{canDeliver}},
	{"Send is truthful when its context has ended", (*checker).sendWithEndedContext, []requirement{canDeliver}},
	{"Send gives up on a silent system", (*checker).sendToMutedSystem, []requirement{canDeliver, canMute}},
	{"Send reports no delivery to an absent system", (*checker).sendToAbsentSystem, []requirement{canDeliver, canDisconnect}},
	{"Send reports no delivery if it only listens", (*checker).expectNoDelivery, []requirement{onlyListens}},
	{"the declaration never changes", (*checker).declarationIsStable, []requirement{declares}},
	{"a cancel is delivered unless CannotCancel is set", (*checker).cancelIsAsDeclared, []requirement{canDeliver}},
	{"a system that returns is announced by a hello", (*checker).helloOnReturn, []requirement{saysHello, canDeliver, canDisconnect}},
	{"Traffic counts alarms", (*checker).trafficCountsAlarms, []requirement{countsTraffic, canRaise}},
}

// reasonToSkip returns nothing if the check can run.
func (ch check) reasonToSkip(c *checker) string {
	for _, r := range ch.requires {
		if !r.isMet(c) {
			return r.otherwise
		}
	}
	return ""
}

// requirement is something that a check needs of the adapter or its system.
type requirement struct {
	isMet     func(*checker) bool
	otherwise string
}

var (
	canRaise       = requirement{func(c *checker) bool { return c.system.Raise != nil }, "System.Raise is nil"}
	canAcknowledge = requirement{func(c *checker) bool { return c.system.NextAck != nil }, "System.NextAck is nil"}
	canDeliver     = requirement{func(c *checker) bool { return c.system.NextDelivery != nil }, "System.NextDelivery is nil"}
	onlyListens    = requirement{func(c *checker) bool { return c.system.NextDelivery == nil }, "System.NextDelivery is set"}
	canDisconnect  = requirement{func(c *checker) bool { return c.system.Disconnect != nil }, "System.Disconnect is nil"}
	canMute        = requirement{func(c *checker) bool { return c.system.Mute != nil }, "System.Mute is nil"}
	saysHello      = requirement{func(c *checker) bool { return c.declared.SaysHello }, "SaysHello is not declared"}
	declares       = requirement{implements[lmradapter.Declarer], "the adapter is no Declarer"}
	countsTraffic  = requirement{implements[lmradapter.TrafficCounter], "the adapter is no TrafficCounter"}
)

func implements[Interface any](c *checker) bool {
	_, ok := c.adapter.(Interface)
	return ok
}
