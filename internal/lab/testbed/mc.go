package testbed

import (
	"context"
	"errors"
	"math"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/mcside"
)

// MC is a simulated MC server that can be stopped and brought back. Its own methods are
// for one goroutine at a time.
type MC struct {
	*mcsim.Server
	config  mcsim.Config
	running bool
	// deafMembers have been told not to answer.
	deafMembers []alert.ID
}

// StartMC starts the simulated MC server.
func (b *Testbed) StartMC(config mcsim.Config) error {
	server := &MC{config: config}
	if err := server.Recover(); err != nil {
		return err
	}
	b.MC = server
	b.onClose(func() { _ = server.Stop() })
	return nil
}

// setGateway sets the gateway's SIP URI, and keeps it for the server that follows an outage.
func (m *MC) setGateway(uri string) error {
	m.config.Gateway = uri
	return m.SetGateway(uri)
}

// Stop closes the server's sockets, as if it had crashed.
func (m *MC) Stop() error {
	m.running = false
	return m.Close()
}

// GoDeaf makes the whole server stop answering messages, until Recover.
func (m *MC) GoDeaf() { m.LoseNext(math.MaxInt) }

// DeafenMember makes one member of a group that is homed in an LMR system stop answering, until Recover.
func (m *MC) DeafenMember(member alert.ID) {
	m.deafMembers = append(m.deafMembers, member)
	m.SetAnswer(member, mcsim.Unreachable)
}

// Recover ends every fault. A server that was stopped comes back at the same address, and remembers nothing.
func (m *MC) Recover() error {
	if !m.running {
		server, err := mcsim.Start(m.config)
		if err != nil {
			return err
		}
		m.Server, m.running, m.config.Listen = server, true, server.Addr().String()
	}
	m.Refuse(0, "")
	m.AnswerCalls(0)
	m.RefuseGroupCancels(false)
	m.SetReceipts(mcsim.AllReceipts)
	m.LoseNext(0)
	for _, member := range m.deafMembers {
		m.SetAnswer(member, 0)
	}
	m.deafMembers = nil
	return nil
}

// SendAlert tells the gateway of an MC user's alert in a group, and returns its response.
func (m *MC) SendAlert(ctx context.Context, group mapping.Group, a mcsim.Alert) (mcside.Response, error) {
	a.Service, a.Group = group.Service, group.ID
	return send(ctx, group, a, m.Alert, m.RequestAlert)
}

// SendCancel tells the gateway that a user's alert is cancelled: by that user, if by is empty.
func (m *MC) SendCancel(ctx context.Context, group mapping.Group, user, by alert.ID) (mcside.Response, error) {
	a := mcsim.Alert{Service: group.Service, Group: group.ID, User: user}
	if group.Home == alert.LMR {
		return m.RequestCancel(ctx, a, by)
	}
	return m.Cancel(ctx, a, by)
}

// SendGroupChange tells the gateway that a group's emergency or imminent peril begins or ends.
func (m *MC) SendGroupChange(ctx context.Context, group mapping.Group, change mcsim.GroupChange) (mcside.Response, error) {
	change.Service, change.Group = group.Service, group.ID
	return send(ctx, group, change, m.ChangeGroup, m.RequestGroupChange)
}

// SendCall invites the gateway to an MC user's call.
func (m *MC) SendCall(ctx context.Context, group mapping.Group, call mcside.Call) (mcside.Answer, error) {
	call.Service, call.Group = group.Service, group.ID
	return send(ctx, group, call, m.Call, m.RequestCall)
}

// send passes on what an MC user does, in the role that the server has for the group. If the
// gateway controls the group, the server sends it a request. Otherwise the server controls
// it and sends a notification, which waits until the gateway has affiliated.
func send[Action, Answer any](
	ctx context.Context, group mapping.Group, action Action, notify, request func(context.Context, Action) (Answer, error),
) (answer Answer, err error) {
	if group.Home == alert.LMR {
		return request(ctx, action)
	}
	Poll(ctx, func() bool {
		answer, err = notify(ctx, action)
		return !errors.Is(err, mcsim.ErrNobodyAffiliated)
	})
	return answer, err
}
