package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSimRunRefusesWrongUsage(t *testing.T) {
	const good = " ../../scenarios/radio-alert.yaml"
	for args, want := range map[string]string{
		"":                                  "requires at least 1 arg",
		"none.yaml" + good:                  "nothing was run:\nnone.yaml: ",
		"--config none.yaml" + good:         "reading the settings",
		"--real mc" + good:                  "--real needs --deployed",
		"--deployed --real sip" + good:      `"sip" is not lmr, mc or offnet`,
		"--deployed --url ftp://a" + good:   "--url is not of the form",
		"--within 0s" + good:                "must be more than 0",
		"--junit first.yaml" + good:         "--junit would overwrite first.yaml",
		"--junit no/such/report.xml" + good: "--junit: ",
	} {
		var stdout, stderr strings.Builder
		assert.Equal(t, exitUsage, execute(t.Context(), newSimRunCommand(), append([]string{}, strings.Fields(args)...), &stdout, &stderr), args)
		assert.Contains(t, stderr.String(), want)
		assert.Empty(t, stdout.String())
	}
}
