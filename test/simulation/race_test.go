//go:build race

package simulation

// A run has one goroutine, so the race detector finds nothing in it, and makes it ten times slower.
func init() { *runs = 1000 }
