package gateway

import (
	"cmp"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// The advice is part of the API's answers, so that the console and the commands give the same.

var turnedAwayAdvice = map[alert.Reason]string{
	alert.UnknownGroup:  "Map the group, reload and resend.",
	alert.UnknownUser:   "Give the sender a row in the mapping, reload and resend.",
	alert.UnknownSystem: "Add the system to the mapping, reload and resend.",
	alert.NotAuthorized: "If the sender should be able to alert, correct the mapping, reload and resend.",
	alert.NotMember:     "If the sender belongs in the group, add them to its members, reload and resend.",
	alert.Overloaded:    "Cancel the alerts that are over, or raise the limit, and resend.",
}

var raisedAdvice = map[api.TroubleKind]string{
	api.TroubleRetrying:      "The gateway keeps trying. Meanwhile, tell that side by other means.",
	api.TroubleRefused:       "The gateway keeps trying. Tell that side by other means, mend the cause and resend.",
	api.TroubleNoReceipt:     "Ask a dispatcher whether the alert shows.",
	api.TroubleContactLost:   "Try to reach the user. The alert stays raised.",
	api.TroubleClash:         "Find out who really sent it, and correct the mapping.",
	api.TroubleCancelRefused: "Ask whether the emergency is over. Cancel the alert if it is, and resend it if not.",
	api.TroubleReachedNobody: "Get help to the sender by other means.",
}

// cancellingAdvice is for any trouble of a cancelled alert, as all of them are a leg's.
const cancellingAdvice = "The gateway keeps trying, and the alert may still show there. If it is cleared there by hand, close it."

func adviseOnTurnedAway(t *api.TurnedAway) {
	if !t.CancelledAt.IsZero() {
		t.Advice = "Its sender has cancelled it. Check that they are safe, then dismiss it."
		return
	}
	t.Advice = "Get help to the sender by other means. " + cmp.Or(turnedAwayAdvice[t.Reason], "Then dismiss it.")
}

func adviseOnTrouble(a *api.Alert) {
	for i, trouble := range a.Trouble {
		a.Trouble[i].Advice = raisedAdvice[trouble.Kind]
		if a.Cancelled != nil {
			a.Trouble[i].Advice = cancellingAdvice
		}
	}
}

// annotate adds to a finding's alerts what the core does not know.
func (g *Gateway) annotate(found *finding) {
	annotateAll := func(alerts []api.Alert) {
		for i := range alerts {
			g.annotateAlert(&alerts[i])
		}
	}
	annotateAll(found.Page.Alerts)
	if found.Alert != nil {
		g.annotateAlert(found.Alert)
	}
	if status := found.Status; status != nil {
		annotateAll(status.InTrouble)
		for i := range status.TurnedAway {
			adviseOnTurnedAway(&status.TurnedAway[i])
		}
	}
}

func (g *Gateway) annotateAlert(a *api.Alert) {
	g.markSilentCancels(a)
	adviseOnTrouble(a)
}
