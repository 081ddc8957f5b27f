package simulation

import (
	"net/netip"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// "fire" is homed in the MC system and has a multicast address. "ours" is homed in the LMR side.
const (
	fireID alert.ID = "sip:fire@mc"
	oursID alert.ID = "sip:ours@mc"

	mistypedID alert.ID = "sip:mistyped@mc"

	dispatcherID alert.ID = "sip:dispatcher@mc"
	medicID      alert.ID = "sip:medic@mc"
	annID        alert.ID = "sip:ann@mc"
	bossID       alert.ID = "sip:boss@mc"
	engineID     alert.ID = "sip:engine@lmr"
	cadetID      alert.ID = "sip:cadet@lmr"

	// Each system has a chief, who may cancel for others, and a rookie, who may not.
	chiefUnit  = "1002"
	rookieUnit = "1004"
	engineUnit = "1001"
	medicUnit  = "9001"
)

var (
	talkgroups = map[alert.ID]string{fireID: "101", oursID: "102", mistypedID: "101"}
	identities = [...]alert.ID{"sip:iwf@lmr", "sip:iwf@city"}
	// addressesOfFire are the group's usual multicast address, and the one that a reload may move it to.
	addressesOfFire = [...]netip.Addr{netip.MustParseAddr("239.255.88.1"), netip.MustParseAddr("239.255.88.2")}
)

// variant is a state of the first gateway's mapping. The zero value is the right one.
type variant struct {
	// wrongGroup is refused by the server. With wrongPSI it answers 200, and tells nobody.
	wrongGroup, wrongPSI bool
	otherAddress         bool
	// stateUnlinked leaves the system "state" out of the group "fire".
	stateUnlinked bool
}

type tableKey struct {
	gateway int
	service alert.Service
	variant
}

var tables = map[tableKey]*mapping.Table{}

func (w *world) table(gateway int) *mapping.Table {
	key, build := tableKey{gateway, w.service, w.mapping}, firstMapping
	if gateway == 1 {
		build = secondMapping
	}
	if tables[key] == nil {
		config := build()
		w.mapping.applyTo(&config, w.service)
		tables[key] = must(mapping.New(config))
	}
	return tables[key]
}

func (v variant) applyTo(config *mapping.Config, service alert.Service) {
	config.Groups = slices.DeleteFunc(config.Groups, func(row mapping.GroupRow) bool {
		return v.stateUnlinked && row.System == "state" && row.MCID == string(fireID)
	})
	for i := range config.Groups {
		row := &config.Groups[i]
		row.Service = string(service)
		if row.MCID != string(fireID) {
			continue
		}
		row.Multicast = v.address().String()
		if v.wrongGroup {
			row.MCID = string(mistypedID)
		}
		if v.wrongPSI {
			row.PSI = string(mistypedID)
		}
	}
}

func (v variant) address() netip.Addr {
	if v.otherAddress {
		return addressesOfFire[1]
	}
	return addressesOfFire[0]
}

func firstMapping() mapping.Config {
	config := mapping.Config{
		Identity: identities[0],
		Users: []mapping.UserRow{
			{System: "county", Unit: engineUnit, MCID: string(engineID)},
			{System: "county", Unit: "1003", MCID: string(cadetID), AllowCancel: "false"},
			{System: "county", Unit: "1005", MCID: "sip:truck@lmr"},
			{System: "state", Unit: "2001", MCID: "sip:rover@lmr"},
			{System: "county", Unit: medicUnit, MCID: string(medicID), Home: "mc"},
			{System: "county", Unit: "9002", MCID: string(bossID), Home: "mc", AllowCancelOthers: "true"},
		},
	}
	for _, system := range []string{"county", "state"} {
		config.Systems = append(config.Systems, mapping.SystemRow{Name: system, Type: "p25", GatewayUnit: "9999"})
		config.Users = append(config.Users, mapping.UserRow{System: system, Unit: chiefUnit, MCID: "sip:chief@" + system, AllowCancelOthers: "true"})
		config.Groups = append(config.Groups, fireRow(system), mapping.GroupRow{
			System: system, Talkgroup: talkgroups[oursID], MCID: string(oursID), Home: "lmr", Members: []string{string(annID), string(bossID)},
		})
	}
	return config
}

// secondMapping shares only the group, so it takes the first gateway's radios for MC users.
func secondMapping() mapping.Config {
	return mapping.Config{
		Identity: identities[1],
		Systems:  []mapping.SystemRow{{Name: "city", Type: "tetra", GatewayUnit: "9999"}},
		Groups:   []mapping.GroupRow{fireRow("city")},
	}
}

func fireRow(system string) mapping.GroupRow {
	return mapping.GroupRow{System: system, Talkgroup: talkgroups[fireID], MCID: string(fireID)}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// populate chooses who takes part. Few do, so that their acts meet.
func (w *world) populate() {
	for i, p := range []**party{&w.county, &w.state, &w.city, &w.server, &w.ann, &w.boss, &w.segment, &w.console} {
		*p = &party{w: w, index: i, address: addresses[i]}
	}
	w.fire = &group{id: fireID, parties: []*party{w.county, w.state, w.server, w.segment}}
	w.ours = &group{id: oursID, parties: []*party{w.county, w.state, w.ann, w.boss}}
	w.gateways = []*gateway{newGateway(w, 0)}
	if w.chance(0.2) {
		w.gateways = append(w.gateways, newGateway(w, 1))
		w.fire.parties = append(w.fire.parties, w.city)
	}

	cast := []struct {
		user  alert.ID
		unit  string
		home  *party
		group *group
	}{
		{engineID, engineUnit, w.county, w.fire},
		{cadetID, "1003", w.county, w.fire},
		{"sip:rover@lmr", "2001", w.state, w.fire},
		{medicID, "", w.server, w.fire},
		{"sip:sar@mc", "", w.segment, w.fire},
		{"sip:truck@lmr", "1005", w.county, w.ours},
		{annID, "", w.ann, w.ours},
	}
	for range pick(w, 1, 1, 1, 2) {
		i := w.random.IntN(len(cast))
		w.subjects = append(w.subjects, &subject{w: w, user: cast[i].user, unit: cast[i].unit, home: cast[i].home, group: cast[i].group})
		cast = slices.Delete(cast, i, i+1)
	}
	w.withGroups = w.chance(0.25)
	if w.faults.reload > 0 && w.chance(0.5) {
		w.mapping = w.anyVariant()
	}
	for _, g := range w.gateways {
		g.boot()
	}
}

func (w *world) subjectOf(user alert.ID) *subject {
	for _, s := range slices.Concat(w.subjects, w.inventedSenders) {
		if s.user == user {
			return s
		}
	}
	return nil
}

func (w *world) groupOf(id alert.ID) *group {
	if id == oursID {
		return w.ours
	}
	return w.fire
}
