package chaos_test

import (
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"time"
)

// schedule inflicts the faults. Gateway and NATS nodes fail one at a time, as that is
// what two nodes and three replicas are for. The MC server fails on top of either.
type schedule struct {
	*site
	random    *rand.Rand
	count     int
	takeovers map[string][]time.Duration
}

// round inflicts each kind of fault once, in a seeded order.
func (s *schedule) round() {
	faults := []func(active, standby *node){
		func(active, standby *node) { s.replace("kill -9", os.Kill, active, standby) },
		func(active, standby *node) { s.replace("SIGTERM", syscall.SIGTERM, active, standby) },
		s.killStandby,
		s.killNATSNode,
	}
	withServer := s.random.IntN(len(faults))
	for i, pick := range s.random.Perm(len(faults)) {
		s.pause()
		active, standby := s.awaitHealth()
		if i == withServer {
			s.note("kill -9 of the MC server, and with it:")
			s.server.stop(os.Kill)
		}
		faults[pick](active, standby)
		if i == withServer {
			s.server.start()
		}
	}
	s.awaitHealth()
}

// pause spreads the faults over the phases of the gateway's own timers.
func (s *schedule) pause() {
	time.Sleep(200*time.Millisecond + time.Duration(s.random.Int64N(int64(1500*time.Millisecond))))
}

func (s *schedule) note(fault string) {
	s.count++
	s.t.Log(time.Now().Format("15:04:05.000"), fault)
}

func (s *schedule) replace(how string, signal os.Signal, active, standby *node) {
	s.note(how + " of the active node")
	standby.activated.Store(nil)
	began := time.Now()
	active.stop(signal)
	eventually(s.t, "a takeover", func() bool { return standby.activated.Load() != nil })
	s.takeovers[how] = append(s.takeovers[how], standby.activated.Load().Sub(began).Round(time.Millisecond))
	active.start()
}

func (s *schedule) killStandby(_, standby *node) {
	s.note("kill -9 of the standby")
	standby.stop(os.Kill)
	s.pause()
	standby.start()
}

func (s *schedule) killNATSNode(active, standby *node) {
	victim, role := s.cluster.Leader(journalSubject), "the journal's leader"
	switch pick := s.random.IntN(3); {
	case *overlap:
	case pick == 0:
		victim, role = s.cluster.Leader(leaseSubject), "the lease's leader"
	case pick == 1:
		victim, role = s.cluster.Nodes[s.random.IntN(len(s.cluster.Nodes))], "picked at random"
	}
	s.note("kill -9 of " + victim.Name + ", " + role)
	victim.Kill()
	s.pause()
	if *overlap {
		s.pause()
		s.replace("kill -9 during an election", os.Kill, active, standby)
	}
	victim.Start()
}

func (s *schedule) report() {
	for _, how := range slices.Sorted(maps.Keys(s.takeovers)) {
		times := slices.Sorted(slices.Values(s.takeovers[how]))
		s.t.Logf("takeover after %s: median %s, longest %s, of %d", how, times[len(times)/2], times[len(times)-1], len(times))
	}
}
