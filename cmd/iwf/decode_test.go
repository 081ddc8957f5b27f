package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDecodeCommand(t *testing.T) {
	const ids = "0007 7369703a674078 0007 7369703a754078"
	for name, test := range map[string]struct {
		hex, stdout, stderr string
		code                int
	}{
		"cancel":        {hex: "0x15 0X13 " + ids, stdout: "GROUP EMERGENCY ALERT CANCEL\nService           mcdata\nGroup             sip:g@x\nOriginating user  sip:u@x\n"},
		"ack":           {hex: "16:90:" + ids + " 0007 7369703a734078", stdout: "Sending user      sip:s@x\n"},
		"escape code":   {hex: "11 " + ids + " 0002 1b63", stdout: "Organisation      \"\\x1bc\"\nLocation          location not available\n"},
		"odd location":  {hex: "11 " + ids + " 0001 41 78 0002 0102", stdout: "0102 (not a usable LocationInfo)"},
		"other traffic": {hex: "01", stdout: "not an emergency alert message"},
		"cut short":     {hex: "11 0007 73", code: exitFailed, stderr: "group ID at offset 1"},
		"protected":     {hex: "1551", code: exitFailed, stderr: "unsupported"},
		"not hex":       {hex: "11 0g", code: exitUsage, stderr: "'g' at offset 1"},
		"half an octet": {hex: "11 0 00", code: exitUsage, stderr: "offset 1 has only one"},
		"no digits":     {hex: "0x", code: exitUsage, stderr: "no hexadecimal digits"},
	} {
		t.Run(name, func(t *testing.T) {
			var stdout, stderr strings.Builder
			assert.Equal(t, test.code, execute(t.Context(), newDecodeCommand(), strings.Fields(test.hex), &stdout, &stderr))
			assert.Contains(t, stdout.String(), test.stdout)
			assert.Contains(t, stderr.String(), test.stderr)
		})
	}
}

func TestDecodeExamplesWork(t *testing.T) {
	for example := range strings.Lines(newDecodeCommand().Example) {
		var output strings.Builder
		assert.Zero(t, execute(t.Context(), newDecodeCommand(), strings.Fields(example)[2:], &output, &output), output.String())
		assert.Contains(t, output.String(), "sip:u@x")
	}
}
