package chaos_test

import (
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"time"
)

// schedule injects the faults. Gateway and NATS nodes fail one at a time, as that is
// what two nodes and three replicas are for. The MC server fails on top of either.
type schedule struct {
	*site
	random    *rand.Rand
	count     int
	takeovers map[string][]time.Duration
}

// round injects each kind of fault once, in a seeded order.
func (s *schedule) round() {
	faults := []func(active, standby *node){
		func(active, standby *node) { s.failOver("kill -9", os.Kill, active, standby) },
		func(active, standby *node) { s.failOver("SIGTERM", syscall.SIGTERM, active, standby) },
		s.killStandby,
		s.killNATSNode,
	}
	withServer := s.random.IntN(len(faults))
	for i, pick := range s.random.Perm(len(faults)) {
		s.pauseAtRandom()
		active, standby := s.awaitHealth()
		if i == withServer {
			s.logFault("kill -9 of the MC server, and with it:")
			s.server.stop(os.Kill)
		}
		faults[pick](active, standby)
		if i == withServer {
			s.server.start()
		}
	}
	s.awaitHealth()
}

// pauseAtRandom spreads the faults over the phases of the gateway's own timers. It is part of the
// test's input, and waits for nothing.
func (s *schedule) pauseAtRandom() {
	time.Sleep(200*time.Millisecond + time.Duration(s.random.Int64N(int64(1500*time.Millisecond))))
}

func (s *schedule) logFault(fault string) {
	s.count++
	s.t.Log(time.Now().Format("15:04:05.000"), fault)
}

// failOver stops the active node, waits for the standby to take over, and starts the stopped node again.
func (s *schedule) failOver(how string, signal os.Signal, active, standby *node) {
	s.logFault(how + " of the active node")
	standby.activated.Store(nil)
	began := time.Now()
	active.stop(signal)
	eventually(s.t, "a takeover", func() bool { return standby.activated.Load() != nil })
	s.takeovers[how] = append(s.takeovers[how], standby.activated.Load().Sub(began).Round(time.Millisecond))
	active.start()
}

func (s *schedule) killStandby(_, standby *node) {
	s.logFault("kill -9 of the standby")
	standby.stop(os.Kill)
	s.pauseAtRandom()
	standby.start()
}

func (s *schedule) killNATSNode(active, standby *node) {
	victim, role := s.cluster.Leader(journalSubject), "the journal's leader"
	pick := s.random.IntN(3)
	switch {
	case *overlap: // The journal must lose its leader.
	case pick == 0:
		victim, role = s.cluster.Leader(leaseSubject), "the lease's leader"
	case pick == 1:
		victim, role = s.cluster.Nodes[s.random.IntN(len(s.cluster.Nodes))], "picked at random"
	}
	s.logFault("kill -9 of " + victim.Name + ", " + role)
	victim.Kill()
	s.pauseAtRandom()
	if *overlap {
		s.pauseAtRandom()
		s.failOver("kill -9 during an election", os.Kill, active, standby)
	}
	victim.Start()
}

func (s *schedule) report() {
	for _, how := range slices.Sorted(maps.Keys(s.takeovers)) {
		times := slices.Sorted(slices.Values(s.takeovers[how]))
		s.t.Logf("takeover after %s: median %s, longest %s, of %d", how, times[len(times)/2], times[len(times)-1], len(times))
	}
}
