package sides

import (
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// enumTable pairs the core's values with a side's. A value that it lacks becomes the zero value.
type enumTable[C, S comparable] []struct {
	core C
	side S
}

func (t enumTable[C, S]) toSide(value C) (side S) {
	for _, pair := range t {
		if pair.core == value {
			return pair.side
		}
	}
	return side
}

func (t enumTable[C, S]) toCore(value S) (core C) {
	for _, pair := range t {
		if pair.side == value {
			return pair.core
		}
	}
	return core
}

var lmrTypes = enumTable[core.Kind, lmradapter.Type]{
	{core.KindAlert, lmradapter.TypeAlert},
	{core.KindCancel, lmradapter.TypeCancel},
	{core.KindStatus, lmradapter.TypeStatus},
	{core.KindCall, lmradapter.TypeCall},
	{core.KindCallEnd, lmradapter.TypeCallEnd},
	{core.KindGroupState, lmradapter.TypeGroupState},
	{core.KindGroupCancel, lmradapter.TypeGroupCancel},
}

var lmrPriorities = enumTable[core.Priority, lmradapter.Priority]{
	{core.Emergency, lmradapter.Emergency},
	{core.ImminentPeril, lmradapter.ImminentPeril},
}

var mcPriorities = enumTable[core.Priority, mcside.Priority]{
	{core.Emergency, mcside.Emergency},
	{core.ImminentPeril, mcside.ImminentPeril},
}

var affiliationChanges = enumTable[core.AffiliationChange, mcside.AffiliationChange]{
	{core.Join, mcside.Join},
	{core.Leave, mcside.Leave},
	{core.Replace, mcside.Replace},
	{core.Query, mcside.Query},
}
