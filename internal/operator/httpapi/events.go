package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// extendDeadline gives a long answer more time for its next write.
func extendDeadline(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(requestTimeout)) // A failure shows in that write.
}

func (h handlers) events(w http.ResponseWriter, r *http.Request) error {
	events, stop, err := h.gateway.Watch()
	if err != nil {
		return err
	}
	defer stop()
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // Otherwise nginx would hold the events back.
	heartbeat := time.NewTimer(0)
	defer heartbeat.Stop()
	fmt.Fprint(w, "retry: 1000\n\n")
	if r.Method == http.MethodHead {
		return nil
	}
	for id := 1; ; id++ {
		select {
		case now := <-heartbeat.C:
			heartbeat.Reset(api.HeartbeatInterval)
			extendDeadline(w)
			event, _ := json.Marshal(api.Event{Time: now, Kind: api.KindHeartbeat})
			_, err = fmt.Fprintf(w, "id: %d\nevent: %s\ndata: %s\n\n", id, api.KindHeartbeat, event)
		case event, open := <-events:
			if !open {
				return nil
			}
			_, err = fmt.Fprintf(w, "id: %d\ndata: %s\n\n", id, event)
		case <-r.Context().Done():
			return nil
		}
		if err == nil && len(events) == 0 {
			err = http.NewResponseController(w).Flush()
		}
		if err != nil {
			return nil // The client has left, so there is nobody to send an error to.
		}
	}
}
