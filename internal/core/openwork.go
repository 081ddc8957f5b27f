package core

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/mapping"
)

// OpenWork counts what a journal holds that has yet to be ended.
type OpenWork struct {
	// Alerts includes those whose cancel is still to be delivered.
	Alerts int
	// Groups counts the groups with an emergency or imminent peril in progress.
	Groups int
}

// CountOpenWork counts what some journal's records hold open on the LMR systems of a
// mapping. It skips the records that it cannot read.
func CountOpenWork(records []Record, table *mapping.Table) (work OpenWork) {
	isMapped := func(party Party) bool {
		_, mapped := table.System(party.System)
		return mapped
	}
	seen := map[string]string{}
	for _, record := range records {
		switch {
		case strings.HasPrefix(record.Key, alertKeyPrefix):
			a, err := decodeAlert(record.Value, seen)
			if err == nil && slices.ContainsFunc(a.Legs, func(l *Leg) bool { return isMapped(l.Party) }) {
				work.Alerts++
			}
		case strings.HasPrefix(record.Key, groupKeyPrefix):
			var g Group
			err := json.Unmarshal(record.Value, &g)
			// Format 1 did not store who was told, so there any group that the mapping has counts.
			_, hasRow := table.Group(g.Service, g.ID)
			if err == nil && g.InProgress != Ordinary && (slices.ContainsFunc(g.Told, isMapped) || g.Told == nil && hasRow) {
				work.Groups++
			}
		}
	}
	return work
}
