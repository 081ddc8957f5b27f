package sipstack

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyWithheldMessagesLeaveABatch(t *testing.T) {
	yes, no := Guard(nil, func() bool { return true }).(*guardedPath), Guard(nil, func() bool { return false }).(*guardedPath)
	batch := bytes.NewBufferString("NOaYESbNONOc")
	dropWithheld(batch, []guardedSpan{{0, 2, no}, {3, 6, yes}, {7, 9, no}, {9, 11, no}})
	assert.Equal(t, "aYESbc", batch.String())
}
