package secret

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyTheWholeSecretIsEqual(t *testing.T) {
	assert.True(t, Equal("s3cret", "s3cret"))
	for _, given := range []string{"", "s3cre", "s3cret ", "S3cret"} {
		assert.False(t, Equal(given, "s3cret"), "%q", given)
	}
}
