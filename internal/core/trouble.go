package core

import (
	"iter"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// Trouble is one reason why an alert needs someone to look at it.
type Trouble struct {
	Kind TroubleKind
	// Party is set if the trouble is a leg's.
	Party Party
	// Cause is the text of the refusal, failure or clash, for the kinds that have one.
	Cause string
}

// TroubleKind names a kind of Trouble.
type TroubleKind int

// The kinds of trouble. The first three are a leg's.
const (
	TroubleRetrying TroubleKind = iota + 1
	TroubleRefused
	TroubleNoReceipt
	TroubleContactLost
	TroubleClash
	TroubleCancelRefused
	TroubleReachedNobody
)

// troubles is the one definition of "in trouble", for the API, the console and the metrics.
// It yields each reason why an alert needs someone to look at it, with its leg if it has one.
func (a *Alert) troubles() iter.Seq2[TroubleKind, *Leg] {
	return func(yield func(TroubleKind, *Leg) bool) {
		for _, l := range a.Legs {
			if kind := l.trouble(); kind != 0 && !yield(kind, l) {
				return
			}
		}
		if !a.raised() {
			return
		}
		for _, check := range [...]struct {
			kind  TroubleKind
			holds bool
		}{
			{TroubleContactLost, a.ContactLost},
			{TroubleClash, a.Clash != ""},
			{TroubleCancelRefused, a.CancelRefused != nil},
			{TroubleReachedNobody, !slices.ContainsFunc(a.Legs, (*Leg).reachesSomeone)},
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

func (l *Leg) trouble() TroubleKind {
	switch {
	case l.State.finished():
	case l.Refusal != nil:
		return TroubleRefused
	case l.lastFailure != nil:
		return TroubleRetrying
	case l.Receipt == ReceiptMissing && l.alert.raised() && !l.Source && l.State.wantsAlert():
		return TroubleNoReceipt
	}
	return 0
}

// reachesSomeone reports whether a leg has told anyone of the alert, or is about to.
// A datagram proves nothing until a device acknowledges it.
func (l *Leg) reachesSomeone() bool {
	if l.Party.Side == alert.Offnet {
		return len(l.Acknowledgers) > 0
	}
	return l.Latency != 0 || !l.Source && l.State.wantsAlert()
}

func (a *Alert) listTroubles() (list []Trouble) {
	for kind, l := range a.troubles() {
		trouble := Trouble{Kind: kind}
		if l != nil {
			trouble.Party = l.Party
		}
		switch kind {
		case TroubleRefused:
			trouble.Cause = l.Refusal.Detail
		case TroubleRetrying:
			trouble.Cause = l.lastFailure.Detail
		case TroubleClash:
			trouble.Cause = a.Clash
		case TroubleCancelRefused:
			trouble.Cause = a.CancelRefused.Detail
		}
		list = append(list, trouble)
	}
	return list
}
