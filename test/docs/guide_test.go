package docs_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/iwftest"
)

var goBlock = regexp.MustCompile("(?ms)^```go\n(.*?)^```")

// The testing guide shows this test, so change both together.
func TestARadioReachesTheMCServer(t *testing.T) {
	lab := iwftest.New(t)
	emergency := iwftest.Alert{User: iwftest.RadioUser}
	lab.LMR.Raise(emergency)
	lab.MC.AwaitAlert(emergency)
}

func TestTheTestingGuideShowsOnlyGoCodeThatRunsHere(t *testing.T) {
	guide, err := os.ReadFile("../../docs/testing.md")
	require.NoError(t, err)
	source, err := os.ReadFile("guide_test.go")
	require.NoError(t, err)

	blocks := goBlock.FindAllStringSubmatch(string(guide), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		assert.Contains(t, string(source), block[1])
	}
}
