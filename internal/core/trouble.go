package core

import (
	"iter"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// troubles is the one definition of "in trouble", for the API, the console and the metrics.
// It yields each reason why an alert needs someone to look at it, with its leg if it has one.
func (a *Alert) troubles() iter.Seq2[api.TroubleKind, *Leg] {
	return func(yield func(api.TroubleKind, *Leg) bool) {
		for _, l := range a.Legs {
			if kind := l.trouble(); kind != "" && !yield(kind, l) {
				return
			}
		}
		if !a.raised() {
			return
		}
		for _, check := range [...]struct {
			kind  api.TroubleKind
			holds bool
		}{
			{api.TroubleContactLost, a.ContactLost},
			{api.TroubleClash, a.Clash != ""},
			{api.TroubleCancelRefused, a.CancelRefused != nil},
			{api.TroubleReachedNobody, !slices.ContainsFunc(a.Legs, (*Leg).reachesSomeone)},
		} {
			if check.holds && !yield(check.kind, nil) {
				return
			}
		}
	}
}

func (a *Alert) inTrouble() bool {
	for range a.troubles() {
		return true
	}
	return false
}

func (l *Leg) trouble() api.TroubleKind {
	switch {
	case l.State.finished():
	case l.Refusal != nil:
		return api.TroubleRefused
	case l.lastFailure != nil:
		return api.TroubleRetrying
	case l.Receipt == ReceiptMissing && l.alert.raised() && !l.Source && l.State.wantsAlert():
		return api.TroubleNoReceipt
	}
	return ""
}

// reachesSomeone reports whether a leg has told anyone of the alert, or is about to.
// A datagram proves nothing until a device acknowledges it.
func (l *Leg) reachesSomeone() bool {
	if l.Place.Side == alert.Offnet {
		return len(l.Acknowledgers) > 0
	}
	return l.Latency != 0 || !l.Source && l.State.wantsAlert()
}

func (a *Alert) viewTroubles() (views []api.Trouble) {
	for kind, l := range a.troubles() {
		view := api.Trouble{Kind: kind}
		if l != nil {
			view.Link, view.To = l.Place.String(), l.Place.Address()
		}
		switch kind {
		case api.TroubleRefused:
			view.Detail = l.Refusal.Detail
		case api.TroubleRetrying:
			view.Detail = l.lastFailure.Detail
		case api.TroubleNoReceipt:
			view.Detail = NoReceiptHint
		case api.TroubleContactLost:
			view.Detail = "the off-network device is no longer heard"
		case api.TroubleClash:
			view.Detail = a.Clash
		case api.TroubleCancelRefused:
			view.Detail = "someone tried to cancel it, but " + a.CancelRefused.Detail
		case api.TroubleReachedNobody:
			view.Detail = "nobody has been told: no MC user is affiliated to the group, and no other system has it"
		}
		views = append(views, view)
	}
	return views
}
