package parse

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// valid turns a parser into a test of whether it accepts a text.
func valid[T any](parse func(string) (T, bool)) func(string) bool {
	return func(text string) bool {
		_, ok := parse(text)
		return ok
	}
}

func TestWhatEachFunctionAccepts(t *testing.T) {
	isListenAddress := func(text string) bool {
		_, _, ok := ListenAddress(text)
		return ok
	}
	for name, test := range map[string]struct {
		accepts   func(string) bool
		good, bad []string
	}{
		"host":      {IsHost, []string{"mc", "_sip.example.org", "192.0.2.1", "2001:db8::1"}, []string{"", "a b", "-a", "192.0.2.256", "7"}},
		"loopback":  {IsLoopback, []string{"LocalHost", "127.0.0.2", "::1"}, []string{"", "0.0.0.0", "localhost.example", "127.0.0.1.example"}},
		"listen":    {isListenAddress, []string{":0", "mc:65535", "[::1]:5060"}, []string{"", "5060", "mc:", "mc:65536", "a b:1"}},
		"multicast": {valid(Multicast), []string{"239.255.88.1", "ff15::1"}, []string{"", "192.0.2.1", "239.255.88.1:8809", "ff02::1%eth0"}},
		"NATS URL":  {valid(NATSURL), []string{"nats://h", "tls://u:p@h:1", "wss://[::1]"}, []string{"h:4222", "http://h", "nats://", "nats://h:0"}},
		"priority":  {IsResourcePriority, []string{"mcpttp.15", "a_b.~"}, []string{"", "mcpttp", "a.b.c", "a.1, b.2", "a.1\r\n"}},
		"bool":      {valid(Bool), []string{"TRUE", "no", "On", "0"}, []string{"", "2", "maybe"}},
	} {
		for _, text := range test.good {
			assert.True(t, test.accepts(text), "%s %q", name, text)
		}
		for _, text := range test.bad {
			assert.False(t, test.accepts(text), "%s %q", name, text)
		}
	}
}
