// Package simulation tests the gateway's promise under faults. It has no code but its tests.
//
// A run puts the real core, its journal replay and the real off-network machine among
// models of radios, an MC server, group members, devices, an operator and a second
// gateway. People act at random while the network, the disk and the gateways fail, peers
// restart or refuse, a proxy delivers late, the mapping changes and nodes are cut off.
// Then the faults stop, and the run is judged by what the far sides show. All of it
// follows from one seed:
//
//	go test ./test/simulation                                   # a few thousand runs
//	go test ./test/simulation -run Promise -runs=1000000 -timeout=1h -v
//	go test ./test/simulation -run Promise -seed=42 -v          # one run, with its trace
//
// invariants_test.go lists the invariants, and what has to be assumed for them to hold.
package simulation
