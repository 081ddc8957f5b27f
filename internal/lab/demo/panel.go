package demo

import (
	"context"
	"encoding/json"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// pressTimeout is less than the console waits for an answer.
const pressTimeout = 5 * time.Second

// panel serves the console's buttons. It has none until the story is over, since a press would
// change what the story expects.
type panel struct{ players atomic.Pointer[[]player] }

func (p *panel) offer(players []player) { p.players.Store(&players) }

func (p *panel) offered() []player {
	players := p.players.Load()
	if players == nil {
		return []player{} // The console expects an empty list, not null.
	}
	return *players
}

func (p *panel) routes() http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /api/v1/demo/players", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, p.offered()) })
	routes.HandleFunc("POST /api/v1/demo/buttons/{id}", p.press)
	return routes
}

func (p *panel) press(w http.ResponseWriter, r *http.Request) {
	b, found := p.find(r.PathValue("id"))
	if !found {
		reply(w, http.StatusNotFound, api.Error{Status: http.StatusNotFound, Message: "the demo has no such button"})
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), pressTimeout)
	defer cancel()
	if err := b.press(ctx); err != nil {
		reply(w, http.StatusConflict, api.Error{Status: http.StatusConflict, Message: err.Error()})
		return
	}
	reply(w, http.StatusOK, struct {
		Result string `json:"result"`
	}{b.result})
}

func (p *panel) find(id string) (button, bool) {
	for _, player := range p.offered() {
		for _, b := range player.Buttons {
			if b.ID == id {
				return b, true
			}
		}
	}
	return button{}, false
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // The browser may have gone.
}
