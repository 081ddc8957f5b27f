// Package rescue turns a panic into an error, so that a bug which one input sets off
// costs that input and not the process.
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
			err = fmt.Errorf("internal error at %s: %.160q", trail(), fmt.Sprint(cause))
		}
	}()
	work()
	return nil
}

// trail names the line that panicked and its nearest callers.
func trail() string {
	const length = 4
	var callers [32]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	var places []string
	for more := true; more && len(places) < length; {
		var frame runtime.Frame
		if frame, more = frames.Next(); !strings.HasPrefix(frame.Function, "runtime.") {
			places = append(places, fmt.Sprint(path.Base(frame.File), ":", frame.Line))
		}
	}
	return strings.Join(places, ", ")
}
