// Package e2e_test drives the built binary over real sockets on loopback.
package e2e_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"
)

// binary is the path of the iwf under test.
var binary string

func TestMain(m *testing.M) {
	flag.StringVar(&binary, "binary", "", "the absolute path of an iwf to test, such as an earlier release, in place of a fresh build")
	flag.Parse()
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
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building iwf: %v\n%s", err, output)
		return 1
	}
	return m.Run()
}

func underRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
