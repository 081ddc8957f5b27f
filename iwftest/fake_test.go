package iwftest_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// fakeTest takes the place of a *testing.T in an example, which has none, and in a test that
// expects a lab to fail. Its Fatalf panics with a failure.
type fakeTest struct {
	testing.TB
	failed   bool
	log      string
	cleanups []func()
}

type failure string

func (f *fakeTest) Helper()                         {}
func (f *fakeTest) Failed() bool                    { return f.failed }
func (f *fakeTest) Cleanup(cleanup func())          { f.cleanups = append(f.cleanups, cleanup) }
func (f *fakeTest) Logf(format string, args ...any) { f.log += fmt.Sprintf(format, args...) }

func (f *fakeTest) Fatalf(format string, args ...any) {
	f.failed = true
	panic(failure(fmt.Sprintf(format, args...)))
}

// finish does what the end of a test does.
func (f *fakeTest) finish() {
	for _, cleanup := range slices.Backward(f.cleanups) {
		cleanup()
	}
	f.cleanups = nil
}

func newFakeTest(t *testing.T) *fakeTest {
	fake := &fakeTest{}
	t.Cleanup(fake.finish)
	return fake
}

// failureOf returns the message with which a function fails its fakeTest.
func failureOf(t *testing.T, do func()) (message string) {
	t.Helper()
	defer func() {
		t.Helper()
		recovered := recover()
		require.IsType(t, failure(""), recovered, "expected the lab to fail the test, but got %v", recovered)
		message = string(recovered.(failure))
	}()
	do()
	return ""
}
