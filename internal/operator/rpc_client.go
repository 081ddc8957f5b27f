package operator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// rpcTimeout outlasts a takeover, and an action's wait for a failing journal.
	rpcTimeout = 8 * time.Second
	rpcRetry   = 100 * time.Millisecond
	// readTimeout is how long a node that may have died is given for anything but an action.
	readTimeout = 2 * time.Second
)

// call asks the active node, whichever that is or is about to be.
func (s *Service) call(ctx context.Context, q rpcRequest) (rpcResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, rpcTimeout)
	defer cancel()
	for {
		response, err := s.callOnce(ctx, q)
		switch {
		case err == nil:
			return response, response.failure()
		case errors.Is(err, cluster.ErrAlone):
			return response, errors.New("the gateway is stopping")
		}
		inTime := sleep.For(ctx, rpcRetry)
		if !inTime {
			return response, s.noActiveNode(err)
		}
	}
}

func (s *Service) callOnce(ctx context.Context, q rpcRequest) (rpcResponse, error) {
	if local := s.Local(); local.isActive() {
		return local.respond(ctx, q)
	}
	if !q.isAction() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, readTimeout)
		defer cancel()
	}
	data, _ := json.Marshal(q) // It holds only text, numbers and a time that was read as RFC 3339.
	encoded, err := s.Transport.Request(ctx, rpcAddress(s.Gateway), data)
	if err != nil {
		return rpcResponse{}, err
	}
	return decodeResponse(encoded, q)
}

func (s *Service) noActiveNode(cause error) error {
	failure := &api.Error{Status: http.StatusServiceUnavailable, Message: fmt.Sprintf("no active node answers: %v", cause)}
	if local := s.Local(); local != nil {
		failure.ActiveNode = local.ActiveNode()
	}
	if failure.ActiveNode != "" {
		failure.Message = fmt.Sprintf("this node is a standby, and cannot reach the active node %s: %v", failure.ActiveNode, cause)
	}
	return failure
}
