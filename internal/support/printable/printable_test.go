package printable

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyPrintableTextIsLeft(t *testing.T) {
	assert.Equal(t, "a??b?[2J Zoë\ufffd", Replace("a\r\nb\x1b[2J Zoë\xff", '?'))
	assert.Equal(t, "Zoë  is", Line("Zoë\u2028\u202eis here", 7))
	assert.Equal(t, "short", Line("short", 7))
	assert.True(t, Is("Zoë 1"))
	assert.False(t, Is("a\tb"))
	assert.False(t, Is("\xff"))
}

func TestOnlyWhatActsOnATerminalIsEscaped(t *testing.T) {
	assert.Equal(t, `a\u001b[2J\u000a\u202e\u2028`+"Zoë\u00a0z", Escape("a\x1b[2J\n\u202e\u2028Zoë\u00a0z"))
}
