package operator

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/sides"
)

const (
	// registration is the one peer of the MC link that is not a hop.
	registration = "registration"
	maxPeers     = 1000
)

// linkHealth is what the sides' reports, and the traffic itself, say of each link.
type linkHealth struct {
	adapters sides.Adapters

	mu    sync.Mutex
	links map[core.Party]*link
}

type link struct {
	// reportedDown is why a side says that the whole link is down, and unanswered why the last request had no answer.
	reportedDown, unanswered string
	lastHeard                time.Time
	peers                    map[string]api.Peer
}

func newLinkHealth(adapters sides.Adapters) *linkHealth {
	return &linkHealth{adapters: adapters, links: map[core.Party]*link{}}
}

// linkTo needs the lock held.
func (h *linkHealth) linkTo(party core.Party) *link {
	name := core.Party{Side: party.Side, System: party.System}
	if h.links[name] == nil {
		h.links[name] = &link{peers: map[string]api.Peer{}}
	}
	return h.links[name]
}

// report takes a side's report about one peer or the whole link.
func (h *linkHealth) report(party core.Party, peer string, up bool, detail string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	l, state := h.linkTo(party), api.Down
	if up {
		state, l.unanswered = api.Up, ""
	}
	_, known := l.peers[peer]
	switch {
	case peer == "" && up:
		l.reportedDown = ""
	case peer == "":
		l.reportedDown = cmp.Or(detail, "reported down")
	case known || len(l.peers) < maxPeers:
		l.peers[peer] = api.Peer{Name: peer, State: state, Detail: detail, Since: time.Now()}
	}
	if up && peer != "" && party.Side != alert.Offnet {
		l.lastHeard = time.Now()
	}
}

// observe learns from what arrives on a link, and from how requests to it end.
func (h *linkHealth) observe(note *core.Note) {
	party := note.Party
	h.mu.Lock()
	defer h.mu.Unlock()
	switch note.Kind {
	case core.Raised, core.Repeated, core.PressedAgain, core.Moved, core.Receipted, core.Acknowledged, core.CallTaken:
		h.linkTo(party).lastHeard = note.Time
	case core.Cancelled, core.Rejected:
		if party.System != "" { // On the other sides, an untrusted sender or a timer may be the cause.
			h.linkTo(party).lastHeard = note.Time
		}
	case core.Delivered, core.Refused, core.Retrying:
		switch l := h.linkTo(party); {
		case note.Refusal != nil && (note.Refusal.Reason == alert.Unreachable || note.Refusal.Reason == alert.UnknownSystem):
			if party.Member == "" {
				l.unanswered = note.Refusal.Detail
			}
		case party.Side == alert.Offnet: // Nobody answers a datagram.
			l.unanswered = ""
		default:
			l.unanswered, l.lastHeard = "", note.Time
		}
	}
}

// list describes the links that are configured, and any others that alerts still wait for.
func (h *linkHealth) list(configured []core.Party, backlogs map[core.Party]core.Backlog, now time.Time) []api.Link {
	var others []core.Party
	for party := range backlogs {
		if !slices.Contains(configured, party) {
			others = append(others, party)
		}
	}
	slices.SortFunc(others, func(a, b core.Party) int { return cmp.Compare(a.String(), b.String()) })
	var links []api.Link
	for _, party := range slices.Concat(configured, others) {
		h.mu.Lock()
		view := h.linkTo(party).view(party)
		h.mu.Unlock()
		// The lock must be free here, since an adapter may hold a lock of its own while it reports a link.
		if seen, counted := h.adapters.Traffic(party.System); counted {
			view.LastHeard = seen.LastHeard
			view.Traffic = &api.Traffic{Alarms: seen.Alarms, Ignored: seen.Ignored, Damaged: seen.Damaged, Unauthenticated: seen.Unauthenticated}
		}
		if backlog, waiting := backlogs[party]; waiting {
			view.Waiting, view.OldestWaitingSeconds = backlog.Waiting, max(0, now.Sub(backlog.Oldest)).Round(time.Millisecond).Seconds()
		}
		links = append(links, view)
	}
	return links
}

func (l *link) view(party core.Party) api.Link {
	view := api.Link{Link: party.String(), State: api.Down, LastHeard: l.lastHeard, Peers: []api.Peer{}}
	var down []string
	hops, hopsDown := 0, 0
	for _, name := range slices.Sorted(maps.Keys(l.peers)) {
		peer := l.peers[name]
		view.Peers = append(view.Peers, peer)
		isHop := party.Side != alert.MC || name != registration
		if isHop {
			hops++
		}
		if peer.State == api.Down {
			down = append(down, name)
			if isHop {
				hopsDown++
			}
		}
	}
	if len(down) > 0 {
		view.Detail = "down: " + strings.Join(down, ", ")
	}
	switch {
	case l.reportedDown != "" || l.unanswered != "":
		view.Detail = cmp.Or(l.reportedDown, l.unanswered)
	case hops > 0 && hopsDown == hops || len(down) > hopsDown:
	case hops > 0 || !l.lastHeard.IsZero():
		view.State = api.Up
	default:
		view.State, view.Detail = api.Unknown, "nothing has been sent or heard yet"
	}
	return view
}
