package rescue

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPanicBecomesAnErrorThatNamesItsLine(t *testing.T) {
	assert.NoError(t, Run(func() {}))
	var missing *int
	assert.Regexp(t, `^internal error at rescue_test.go:12, .*nil pointer`, Run(func() { *missing++ }).Error())
	assert.Contains(t, Run(func() { panic("two\r\nlines") }).Error(), `"two\r\nlines"`)
}
