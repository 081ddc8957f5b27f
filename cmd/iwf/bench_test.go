package main

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestBenchRefusesALoadThatMakesNoSense(t *testing.T) {
	for args, want := range map[string]string{
		"--count 0":                        "the count must be from 1",
		"--rate NaN":                       "the rate must be",
		"--rate 5 --in-flight 5":           "none of the others can be",
		"--in-flight 0":                    "--in-flight must be at least 1",
		"--backlog -1":                     "the backlog must be",
		"--direction up":                   "use lmr-to-mc or mc-to-lmr",
		"--direction mc-to-lmr --receipts": "they need the direction lmr-to-mc",
		"--multicast --tfe2 0s":            "TFE2 must be at least",
		"--sip 127.0.0.1:1":                "it needs --running",
		"--replicas 3":                     "--replicas needs --nats-urls",
	} {
		var stderr strings.Builder
		assert.Equal(t, exitUsage, execute(t.Context(), newRootCommand(), strings.Fields("bench "+args), io.Discard, &stderr), args)
		assert.Contains(t, stderr.String(), want, args)
	}
}
