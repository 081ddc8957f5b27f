// Package scenario reads and runs scripted integration tests, which docs/scenarios.md describes.
//
// [Load] checks the files against the mapping, so that a mistake is found before anything
// is sent. [Run] starts the simulated sides for each scenario, around a gateway of its own
// or a deployed one. The steps that a side allows are in its vocabulary, which is a table in
// lmr.go, mc.go, offnet.go or gateway.go.
package scenario

import (
	"context"
	"fmt"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mapping"
)

// Scenario is one file's steps, on one of its talkgroups.
type Scenario struct {
	name, file string
	settings   *config.Config
	// needsOwnGateway says why the scenario cannot run against a deployed gateway. It is empty if it can.
	needsOwnGateway string

	system, talkgroup string
	group             mapping.Group
	// device and organization are those of the simulated off-network user.
	device       alert.ID
	organization string
	steps        []step
}

func (s *Scenario) title() string {
	return fmt.Sprintf("%s [%s, talkgroup %s]", s.name, s.group.Service, s.talkgroup)
}

// bridged reports whether the scenario's group reaches off-network devices.
func (s *Scenario) bridged() bool {
	return s.settings.Offnet.Interface != "" && s.group.Multicast.IsValid()
}

// step is an action or an expectation.
type step struct {
	// position is where the step is written.
	position mapping.Place
	// phrase is the step's key, such as "mc gets alert", and side its first word.
	phrase string
	side   alert.Side
	kind   stepKind
	// written is what the file says. want is what must be seen: a reply, a message or a state.
	written, want fields
	action        action
	state         state
	// owner is whose alert an action raises or cancels. It is empty for a cancel by a saved ID.
	owner alert.ID

	// within is the step's deadline, or 0 for the run's. quiet is how long "gets nothing" listens.
	within, quiet time.Duration
	// tolerance is in metres.
	tolerance float64
	// count is how many items of a state must match.
	count int
	// save is the name under which the step keeps an alert's ID, if any.
	save string
}

// stepKind follows from a step's phrase, as in "mc alert", "mc gets alert", "mc gets nothing" and "mc has alert".
type stepKind int

const (
	acts stepKind = iota
	gets
	getsNothing
	has
)

func (s *step) String() string {
	if len(s.written) == 0 {
		return s.phrase
	}
	return s.phrase + ": " + s.written.String()
}

// A step can also begin with one of these two words, which are treated as sides.
const (
	theGateway  alert.Side = "gateway"
	theOperator alert.Side = "operator"
)

var vocabularies = map[alert.Side]*vocabulary{
	alert.LMR: &lmrVocabulary, alert.MC: &mcVocabulary, alert.Offnet: &offnetVocabulary,
	theGateway: &gatewayVocabulary, theOperator: &operatorVocabulary,
}

// vocabulary lists the steps that one side allows. Its lists of names are separated by blanks.
type vocabulary struct {
	actions map[string]action
	// reply names the fields of a reply, and success is the one expected if none is written.
	reply   string
	success fields
	// messages names what can arrive, and messageFields their fields.
	messages, messageFields string
	states                  map[string]state
	// checks holds the fields whose values are not as in commonChecks.
	checks map[string]check
	// scope gives the fields by which this side names the scenario's group.
	scope func(*Scenario) fields
}

// action is something that a side does, or a fault that it suffers.
type action struct {
	// needs names the fields that the action requires, and takes those that are optional.
	needs, takes string
	effect       effect
	// instruction tells a person to do the same on a real system.
	instruction string
	// An action has request if the gateway replies to it, and otherwise do.
	request func(context.Context, *runner, fields) (reply fields, err error)
	do      func(context.Context, *runner, fields) error
}

// effect is what an action changes at the gateway, as far as the checks in guard.go must know.
type effect int

const (
	raisesAlert effect = iota + 1
	cancelsAlert
	changesGroup
	restartsGateway
)

// state is something that a side holds, such as its open alerts.
type state struct {
	fields string
	list   func(context.Context, *runner) ([]fields, error)
}

// infallible adapts a function that cannot fail to action.do.
func infallible(do func(*runner, fields)) func(context.Context, *runner, fields) error {
	return func(_ context.Context, r *runner, f fields) error {
		do(r, f)
		return nil
	}
}

// simulatorState returns a state that is read from a simulator, which cannot fail.
func simulatorState(names string, list func(*runner) []fields) state {
	return state{names, func(_ context.Context, r *runner) ([]fields, error) { return list(r), nil }}
}

func describeAll[T any](items []T, describe func(T) fields) []fields {
	described := make([]fields, len(items))
	for i, item := range items {
		described[i] = describe(item)
	}
	return described
}
