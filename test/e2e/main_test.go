// Package e2e_test drives the built binary over real sockets on loopback.
//
// With -short only TestSmoke runs, unless -run names other tests.
package e2e_test

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// binary is the path of the iwf under test.
var binary string

func TestMain(m *testing.M) {
	flag.StringVar(&binary, "binary", "", "the absolute path of an iwf to test, such as an earlier release, in place of a fresh build")
	flag.Parse()
	run := flag.Lookup("test.run").Value
	if testing.Short() && run.String() == "" {
		_ = run.Set("^TestSmoke$") // A string flag takes any value.
	}
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	if binary != "" {
		return m.Run()
	}
	dir, err := os.MkdirTemp("", "iwf-e2e-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary = filepath.Join(dir, "iwf.exe")
	build := exec.Command("go", "build", fmt.Sprintf("-race=%t", underRaceDetector()), "-o", binary, "../../cmd/iwf")
	output, err := build.CombinedOutput()
	if err != nil {
		fmt.Fprintf(os.Stderr, "building iwf: %v\n%s", err, output)
		return 1
	}
	return m.Run()
}

// dependOnSources lists the module's folders, and must be called from a test. "go test" reuses a
// cached pass unless something that the tests opened has changed, and it does not see what
// "go build" reads. Without this, a change to the gateway alone would not be tested.
var dependOnSources = sync.OnceValue(func() error {
	const root = "../.."
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != root && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	})
})

func underRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
