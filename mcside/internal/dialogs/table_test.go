package dialogs

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheDefaultLimits(t *testing.T) {
	want := Limits{MaxCalls: 10_000, InviteTimeout: 32 * time.Second, AnswerTimeout: 31 * time.Second, AckTimeout: 32 * time.Second}
	assert.Equal(t, want, NewTable(Config{}, nil, nil).config.Limits)
}
