package wake

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSignalsMergeUntilOneIsReceived(t *testing.T) {
	signal := New()
	assert.Empty(t, signal)
	signal.Send()
	signal.Send()
	<-signal
	assert.Empty(t, signal)
}
