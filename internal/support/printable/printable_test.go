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
