package alert

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAnIDInItsUsualFormIsParsedWithoutAllocating(t *testing.T) {
	assert.Zero(t, testing.AllocsPerRun(10, func() { _, _ = ParseID("sip:Medic7@mc.example.org") }))
}

func BenchmarkParseID(b *testing.B) {
	for b.Loop() {
		if _, err := ParseID("sip:radio-1234567@lmr.example.org"); err != nil {
			b.Fatal(err)
		}
	}
}
