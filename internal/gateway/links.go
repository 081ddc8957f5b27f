package gateway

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
)

const (
	// registration is the one peer of the MC link that is not a hop.
	registration = "registration"
	maxPeers     = 1000
)

// linkHealth is what the sides' reports, and the traffic itself, say of each link.
type linkHealth struct {
	mu    sync.Mutex
	links map[core.Place]*link
}

type link struct {
	// cut is why a side says that the whole link is down, and silence why the last request had no answer.
	cut, silence string
	lastHeard    time.Time
	peers        map[string]api.Peer
}

// at needs the lock held.
func (h *linkHealth) at(place core.Place) *link {
	name := core.Place{Side: place.Side, System: place.System}
	if h.links[name] == nil {
		if h.links == nil {
			h.links = map[core.Place]*link{}
		}
		h.links[name] = &link{peers: map[string]api.Peer{}}
	}
	return h.links[name]
}

// report takes a side's own word, about one peer or the whole link.
func (h *linkHealth) report(place core.Place, peer string, up bool, detail string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	l, state := h.at(place), api.Down
	if up {
		state, l.silence = api.Up, ""
	}
	_, known := l.peers[peer]
	switch {
	case peer == "" && up:
		l.cut = ""
	case peer == "":
		l.cut = cmp.Or(detail, "reported down")
	case known || len(l.peers) < maxPeers:
		l.peers[peer] = api.Peer{Name: peer, State: state, Detail: detail, Since: time.Now()}
	}
	if up && peer != "" && place.Side != alert.Offnet {
		l.lastHeard = time.Now()
	}
}

// stateOf is empty for a peer that has not been reported yet.
func (h *linkHealth) stateOf(place core.Place, peer string) api.Health {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.at(place).peers[peer].State
}

// follow learns from what arrives on a link, and from how requests to it end.
func (h *linkHealth) follow(note *core.Note) {
	place := note.Place
	h.mu.Lock()
	defer h.mu.Unlock()
	switch note.Kind {
	case core.Raised, core.Repeated, core.PressedAgain, core.Moved, core.Receipted, core.Acknowledged, core.CallTaken:
		h.at(place).lastHeard = note.Time
	case core.Cancelled, core.Rejected:
		if place.System != "" { // On the other sides it may be a stranger, or a timer.
			h.at(place).lastHeard = note.Time
		}
	case core.Delivered, core.Refused, core.Retrying:
		switch l := h.at(place); {
		case note.Refusal != nil && (note.Refusal.Reason == alert.Unreachable || note.Refusal.Reason == alert.UnknownSystem):
			if place.Member == "" {
				l.silence = note.Refusal.Detail
			}
		case place.Side == alert.Offnet: // Nobody answers a datagram.
			l.silence = ""
		default:
			l.silence, l.lastHeard = "", note.Time
		}
	}
}

// list describes the links that are configured, and any others that alerts still wait for.
func (h *linkHealth) list(configured []core.Place, backlogs map[core.Place]core.Backlog, now time.Time) []api.Link {
	var others []core.Place
	for place := range backlogs {
		if !slices.Contains(configured, place) {
			others = append(others, place)
		}
	}
	slices.SortFunc(others, func(a, b core.Place) int { return cmp.Compare(a.String(), b.String()) })
	h.mu.Lock()
	defer h.mu.Unlock()
	var links []api.Link
	for _, place := range slices.Concat(configured, others) {
		view := h.at(place).view(place)
		if backlog, waiting := backlogs[place]; waiting {
			view.Waiting, view.OldestWaitingSeconds = backlog.Waiting, max(0, now.Sub(backlog.Oldest)).Round(time.Millisecond).Seconds()
		}
		links = append(links, view)
	}
	return links
}

func (l *link) view(place core.Place) api.Link {
	view := api.Link{Link: place.String(), State: api.Down, LastHeard: l.lastHeard, Peers: []api.Peer{}}
	var troubles []string
	hops, hopsDown := 0, 0
	for _, name := range slices.Sorted(maps.Keys(l.peers)) {
		peer := l.peers[name]
		view.Peers = append(view.Peers, peer)
		isHop := place.Side != alert.MC || name != registration
		if isHop {
			hops++
		}
		if peer.State == api.Down {
			if troubles = append(troubles, name); isHop {
				hopsDown++
			}
		}
	}
	if len(troubles) > 0 {
		view.Detail = "down: " + strings.Join(troubles, ", ")
	}
	switch {
	case l.cut != "" || l.silence != "":
		view.Detail = cmp.Or(l.cut, l.silence)
	case hops > 0 && hopsDown == hops || len(troubles) > hopsDown:
	case hops > 0 || !l.lastHeard.IsZero():
		view.State = api.Up
	default:
		view.State, view.Detail = api.Unknown, "nothing has been sent or heard yet"
	}
	return view
}
