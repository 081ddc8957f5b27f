package mapping_test

import (
	"fmt"
	"log"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// A P25 system and a DMR system share one MC group. The table says who raised each alert, and where it goes.
func Example() {
	table, err := mapping.New(mapping.Config{
		Identity: "sip:iwf@lmr.example.org",
		Systems: []mapping.SystemRow{
			{Name: "county", Type: "p25", GatewayUnit: "9999"},
			{Name: "works", Type: "dmr", GatewayUnit: "8888"},
		},
		Users: []mapping.UserRow{
			{System: "county", Unit: "1001", MCID: "sip:engine1@lmr.example.org"},
			{System: "county", Unit: "9001", MCID: "sip:medic7@mc.example.org", Home: "mc"},
		},
		Groups: []mapping.GroupRow{
			{System: "county", Talkgroup: "101", MCID: "sip:fire-ops@mc.example.org"},
			{System: "works", Talkgroup: "2350", MCID: "sip:fire-ops@mc.example.org"},
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	show := func(route mapping.Route, refusal *alert.Refusal) {
		if refusal != nil {
			fmt.Println("refused:", refusal)
			return
		}
		fmt.Println(route.User.ID, "alerts", route.Group.ID)
		for _, talkgroup := range route.Talkgroups {
			fmt.Printf("  %s talkgroup %s, as unit %s\n", talkgroup.System, talkgroup.ID, talkgroup.Unit)
		}
	}
	show(table.FromLMR("county", "1001", "101"))
	show(table.FromLMR("works", "77", "2350")) // A radio with no row gets a generated identity.
	show(table.FromMC(alert.MCPTT, "sip:medic7@mc.example.org", "sip:fire-ops@mc.example.org"))
	show(table.FromLMR("county", "1001", "999"))

	// Output:
	// sip:engine1@lmr.example.org alerts sip:fire-ops@mc.example.org
	//   county talkgroup 101, as unit 1001
	//   works talkgroup 2350, as unit 8888
	// sip:works.77@lmr.example.org alerts sip:fire-ops@mc.example.org
	//   county talkgroup 101, as unit 9999
	//   works talkgroup 2350, as unit 77
	// sip:medic7@mc.example.org alerts sip:fire-ops@mc.example.org
	//   county talkgroup 101, as unit 9001
	//   works talkgroup 2350, as unit 8888
	// refused: unknown_group: talkgroup "999" has no row, and system county has no fallback_group
}

// New reports every mistake at once, each at the position that its row was given.
func ExampleNew_mistakes() {
	line := func(number int) mapping.Place { return mapping.Place{File: "fleet.txt", Line: number} }
	_, err := mapping.New(mapping.Config{
		Identity: "sip:iwf@lmr.example.org",
		Systems:  []mapping.SystemRow{{Place: line(1), Name: "county", Type: "p25"}},
		Users: []mapping.UserRow{
			{Place: line(2), System: "county", Unit: "1001", MCID: "sip:engine1@lmr.example.org"},
			{Place: line(3), System: "county", Unit: "01001", MCID: "sip:engine2@lmr.example.org"},
			{Place: line(4), System: "city", Unit: "7", MCID: "sip:patrol7@lmr.example.org"},
		},
	})
	fmt.Println(err)

	// Output:
	// fleet.txt:3: unit 1001 of system county already has a row, at fleet.txt:2
	// fleet.txt:4: system "city" is not declared under systems
}
