package affiliation

import (
	"cmp"
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

const (
	// maxPublications bounds the publications that are remembered. If one is forgotten, its
	// next renewal may get a 412, but the affiliation stays.
	maxPublications = 200_000
	// maxClientIDs bounds the clients that are remembered for one publication.
	maxClientIDs = 16
)

// publication is what a PUBLISH asks for.
type publication struct {
	topic
	groups []alert.ID
	// clientIDs and id, which is the p-id, are repeated in the NOTIFY that follows.
	clientIDs []string
	id        string
}

// readPublication takes from a PIDF part, which may be nil, what it says about one topic.
func readPublication(about topic, presence *mcbody.Presence) publication {
	p := publication{topic: about}
	if presence == nil {
		return p
	}
	p.id = sipmsg.Printable(presence.PublicationID)
	for _, tuple := range presence.Tuples {
		user := tupleUser(tuple)
		if about.group != "" && user != "" && user != about.user {
			continue
		}
		for _, affiliation := range tuple.Affiliations {
			group, clientID := about.group, sipmsg.Printable(affiliation.Client)
			if group == "" { // The document is per user, with a tuple for each client.
				group, clientID = affiliation.Group, sipmsg.Printable(tuple.ID)
			}
			if group == "" || affiliation.Status == mcbody.Deaffiliating {
				continue
			}
			if !slices.Contains(p.groups, group) {
				p.groups = append(p.groups, group)
			}
			if clientID != "" && len(p.clientIDs) < maxClientIDs && !slices.Contains(p.clientIDs, clientID) {
				p.clientIDs = append(p.clientIDs, clientID)
			}
		}
	}
	return p
}

// repeats reports whether a publication says only what an earlier one did. Some senders, such
// as this package's Client, put the whole document in each renewal.
func (p publication) repeats(previous publication) bool {
	return p.topic == previous.topic && haveSameElements(p.groups, previous.groups) && haveSameElements(p.clientIDs, previous.clientIDs)
}

func haveSameElements[T cmp.Ordered](a, b []T) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// change returns what a PUBLISH asks for when it has a document, or removes the publication.
func (p publication) change() Change {
	switch {
	case p.group == "":
		return Replace
	case p.groups == nil:
		return Leave
	}
	return Join
}

// changeOnRenewal returns what a PUBLISH with no document asks for. It is never Replace, which
// would take away the groups that the user has joined since.
func (p publication) changeOnRenewal() Change {
	if p.groups == nil {
		return Query
	}
	return Join
}

// publications holds the latest accepted PUBLISH on each topic, by its entity tag
// (RFC 3903 4.1). The zero value is ready, and safe for concurrent use.
type publications struct {
	mu     sync.Mutex
	byETag map[string]publication
	etags  map[topic]string
}

func (p *publications) find(etag string) (found publication, known bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	found, known = p.byETag[etag]
	return found, known
}

func (p *publications) clientIDsOf(about topic) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.byETag[p.etags[about]].clientIDs
}

// replace forgets the earlier publication on a topic, and returns a new entity tag. If keep is
// set, it stores latest under that tag.
func (p *publications) replace(latest publication, keep bool) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.forget(latest.topic)
	etag := sipmsg.RandomToken(20)
	if !keep {
		return etag
	}
	if p.etags == nil {
		p.byETag, p.etags = map[string]publication{}, map[topic]string{}
	}
	for arbitrary := range p.etags {
		if len(p.etags) < maxPublications {
			break
		}
		p.forget(arbitrary)
	}
	latest.id = ""
	p.byETag[etag], p.etags[latest.topic] = latest, etag
	return etag
}

// forget removes the publication on a topic. The caller holds the lock.
func (p *publications) forget(about topic) {
	delete(p.byETag, p.etags[about])
	delete(p.etags, about)
}
