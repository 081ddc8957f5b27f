package scenario

import (
	"context"
	"fmt"
	"slices"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

var isLegState = oneOf("origin pending retrying delivered refused cancelling cancelled")

var gatewayVocabulary = vocabulary{
	actions: map[string]action{
		"restart": {effect: restartsGateway, do: func(ctx context.Context, r *runner, _ fields) error { return r.bed.RestartGateway(ctx) }},
	},
	states: map[string]state{
		"alert": {"user origin state location contact_lost lmr mc offnet receipt", func(ctx context.Context, r *runner) ([]fields, error) {
			alerts, err := r.openAlerts(ctx)
			return describeAll(alerts, r.describeAlert), err
		}},
	},
	checks: map[string]check{
		"state": oneOf("open cancelling"), "receipt": oneOf("awaited received missing"), "lmr": isLegState, "mc": isLegState, "offnet": isLegState,
	},
	scope: mcScope,
}

var operatorVocabulary = vocabulary{
	actions: map[string]action{"cancel": {needs: "user name", takes: "note", effect: cancelsAlert, do: operatorCancel}},
}

func (r *runner) openAlerts(ctx context.Context) (alerts []api.Alert, err error) {
	for a, err := range r.api.Alerts(ctx, api.SelectOpen) {
		if err != nil {
			return nil, fmt.Errorf("asking the gateway for its alerts: %w", err)
		}
		alerts = append(alerts, a)
	}
	return alerts, nil
}

func (r *runner) describeAlert(a api.Alert) fields {
	described := inGroup(a.Service, a.Group).or(
		named("user", a.MCID), named("origin", a.Origin), named("state", a.State), locationField(a.Location), flagField("contact_lost", &a.ContactLost),
	)
	for _, leg := range a.Legs {
		switch {
		case leg.Link == "lmr/"+r.system:
			described = described.or(named("lmr", leg.State))
		case leg.Link == "offnet":
			described = described.or(named("offnet", leg.State))
		case leg.Link == "mc" && leg.To == "":
			described = described.or(named("mc", leg.State), field{"receipt", leg.Receipt})
		}
	}
	return described
}

func operatorCancel(ctx context.Context, r *runner, f fields) error {
	alerts, err := r.openAlerts(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(alerts, func(a api.Alert) bool { return a.MCID == f.id("user") && r.isTestAlert(a) })
	if i < 0 {
		return fmt.Errorf("the gateway has no open alert from %s in this group", f.id("user"))
	}
	_, err = r.api.Cancel(ctx, alerts[i].ID, api.Cancel{By: f.text("name"), Note: f.text("note")})
	return err
}
