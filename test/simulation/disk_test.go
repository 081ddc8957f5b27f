package simulation

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/internal/core"
)

const alertKeyPrefix = "alert/"

// disk is a gateway's journal.
type disk struct {
	records map[string][]byte
	// ended has an entry for each alert that was ever stored, which says whether its end was.
	ended map[string]bool

	// begun numbers the writes, and caughtUp is the last that landed whole.
	begun, caughtUp int
	// troubled is set from a write that fails or drags until the core has heard of a quick one.
	troubled, recovering bool
}

func (d *disk) storeRecords(records []core.Record) {
	for _, record := range records {
		d.records[record.Key] = record.Value
		if record.Value == nil {
			delete(d.records, record.Key)
		}
		if id, isAlert := strings.CutPrefix(record.Key, alertKeyPrefix); isAlert {
			d.ended[id] = !record.HoldsRaisedAlert()
		}
	}
}

func (d *disk) load() []core.Record {
	var records []core.Record
	for _, key := range slices.Sorted(maps.Keys(d.records)) {
		records = append(records, core.Record{Key: key, Value: d.records[key]})
	}
	return records
}

// holds reports whether an alert's beginning, or its end, has been stored.
func (d *disk) holds(kind core.Kind, alertID string) bool {
	ended, stored := d.ended[alertID]
	return ended || stored && kind != core.KindCancel
}

var errDisk = errors.New("the disk failed")

// write may be slow, and may fail with none, some or all of its records stored.
func (p *process) write(records []core.Record) {
	w, d := p.w, &p.disk
	if p == p.cutOff {
		p.after(w.upTo(time.Second), func() { p.post(core.Stored{Err: errDisk}) })
		return
	}
	d.begun++
	p.writing = records
	slow, fails := w.fault(w.faults.disk/2), w.fault(w.faults.disk)
	takes := w.upTo(usualDelay)
	d.recovering = false
	if slow {
		takes = 300*time.Millisecond + w.upTo(pick(w, time.Second, 7*time.Second))
		p.after(150*time.Millisecond, func() { d.troubled = d.troubled || p == p.running })
	}
	p.after(takes, func() {
		var stored core.Stored
		switch {
		case p == p.cutOff:
			p.post(core.Stored{Err: errDisk})
			return
		case fails && w.chance(0.1):
			clear(d.records)
			p.writing, stored = nil, core.Stored{Err: errDisk, Wiped: true}
			d.troubled = true
			w.exposeAll(p.gateway)
		case fails:
			p.abandonWrite()
			stored.Err = errDisk
		default:
			if w.defect != lyingDisk || w.chance(0.8) {
				d.storeRecords(records)
			}
			p.writing, d.caughtUp, d.recovering = nil, d.begun, !slow
		}
		d.troubled = d.troubled || fails
		p.post(stored)
	})
}

// abandonWrite stores the first few records of the write under way.
func (p *process) abandonWrite() {
	all := len(p.writing)
	landed := pick(p.w, 0, all, p.w.random.IntN(all+1))
	p.w.say("%s stores %d of %d records", p, landed, all)
	p.disk.storeRecords(p.writing[:landed])
	p.writing = nil
}
