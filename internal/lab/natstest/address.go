package natstest

import "github.com/lmr-iwf/iwf/internal/support/ports"

// FreeAddress is [ports.FreeAddress] for a test's set-up. It panics if no port is free.
func FreeAddress() string {
	address, err := ports.FreeAddress()
	if err != nil {
		panic(err)
	}
	return address
}
