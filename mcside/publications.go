package mcside

import "sync"

// maxPublications bounds the entity tags that are remembered. One that is forgotten
// costs its holder a 412, and never the affiliation.
const maxPublications = 200_000

// publications holds the latest accepted PUBLISH on each topic, by its entity tag
// (RFC 3903 4.1). The zero value is ready, and safe for concurrent use.
type publications struct {
	mu    sync.Mutex
	byTag map[string]publication
	tags  map[topic]string
}

func (p *publications) find(tag string) (found publication, known bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	found, known = p.byTag[tag]
	return found, known
}

func (p *publications) clientsOf(about topic) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.byTag[p.tags[about]].clients
}

// replace returns a new tag, which stands for latest only if that is kept.
func (p *publications) replace(latest publication, keep bool) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.forget(latest.topic)
	tag := randomToken(20)
	if !keep {
		return tag
	}
	if p.tags == nil {
		p.byTag, p.tags = map[string]publication{}, map[topic]string{}
	}
	for victim := range p.tags {
		if len(p.tags) < maxPublications {
			break
		}
		p.forget(victim)
	}
	latest.id = ""
	p.byTag[tag], p.tags[latest.topic] = latest, tag
	return tag
}

func (p *publications) forget(about topic) {
	delete(p.byTag, p.tags[about])
	delete(p.tags, about)
}
