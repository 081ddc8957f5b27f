package operator

import (
	"cmp"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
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

var raisedAdvice = map[core.TroubleKind]string{
	core.TroubleRetrying:      "The gateway keeps trying. Meanwhile, tell that side by other means.",
	core.TroubleRefused:       "The gateway keeps trying. Tell that side by other means, mend the cause and resend.",
	core.TroubleNoReceipt:     "Ask a dispatcher whether the alert shows.",
	core.TroubleContactLost:   "Try to reach the user. The alert stays raised.",
	core.TroubleClash:         "Find out who really sent it, and correct the mapping.",
	core.TroubleCancelRefused: "Ask whether the emergency is over. Cancel the alert if it is, and resend it if not.",
	core.TroubleReachedNobody: "Get help to the sender by other means.",
}

// cancellingAdvice is for any trouble of a cancelled alert, as all of them are a leg's.
const cancellingAdvice = "The gateway keeps trying, and the alert may still show there. If it is cleared there by hand, close it."

func adviceOnTurnedAway(t core.TurnedAwaySnapshot) string {
	if !t.CancelledAt.IsZero() {
		return "Its sender has cancelled it. Check that they are safe, then dismiss it."
	}
	return "Get help to the sender by other means. " + cmp.Or(turnedAwayAdvice[t.Refusal.Reason], "Then dismiss it.")
}

func adviceOnTrouble(a *core.AlertSnapshot, kind core.TroubleKind) string {
	if a.Ending != nil {
		return cancellingAdvice
	}
	return raisedAdvice[kind]
}
