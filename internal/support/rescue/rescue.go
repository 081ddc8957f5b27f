// Package rescue turns a panic into an error, so that a bug which one message sets off
// makes that message fail, and does not stop the process.
package rescue

import (
	"fmt"
	"path"
	"runtime"
	"strings"
)

// Run calls work, and returns nil unless it panics. The error then says where and why. A caller
// that owes an answer should refuse as overloaded, so that the sender repeats what may be an alert.
func Run(work func()) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error at %s: %.160q", shortStack(), fmt.Sprint(cause))
		}
	}()
	work()
	return nil
}

// shortStack names the line that panicked and its nearest callers.
func shortStack() string {
	const maxFrames = 4
	var callers [32]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	var positions []string
	for more := true; more && len(positions) < maxFrames; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if !strings.HasPrefix(frame.Function, "runtime.") {
			positions = append(positions, fmt.Sprint(path.Base(frame.File), ":", frame.Line))
		}
	}
	return strings.Join(positions, ", ")
}
