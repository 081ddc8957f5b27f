package api

// Position is where an event stands in the history. The zero Position is after the last event.
type Position struct {
	Batch uint64
	Line  int
}

// Precedes reports whether the event at p was recorded before the one at other.
func (p Position) Precedes(other Position) bool {
	return other == Position{} || p.Batch < other.Batch || p.Batch == other.Batch && p.Line < other.Line
}
