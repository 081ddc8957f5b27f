package rescue

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPanicBecomesARefusalThatNamesItsPlace(t *testing.T) {
	assert.Nil(t, Run(func() {}))
	var missing *int
	assert.Regexp(t, `^overloaded: internal error at rescue_test.go:12, .*nil pointer`, Run(func() { *missing++ }).Error())
	assert.Contains(t, Run(func() { panic("two\r\nlines") }).Detail, `"two\r\nlines"`)
}
