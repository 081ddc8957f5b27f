// Package golden pins the JSON form of a message to a file in testdata. It is for tests.
package golden

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var add = flag.Bool("add", false, "write the files in testdata that are missing")

// Pin requires that a message is written as its file has it, and is read back from there.
// There is no flag to rewrite a file, since other releases read and write the same messages.
func Pin[T any](t *testing.T, name string, message T) {
	t.Helper()
	path := filepath.Join("testdata", name+".json")
	written, err := json.MarshalIndent(message, "", "  ")
	require.NoError(t, err)
	_, err = os.Stat(path)
	if *add && err != nil {
		require.NoError(t, os.WriteFile(path, append(written, '\n'), 0o600))
	}
	pinned, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.JSONEq(t, string(pinned), string(written), name)
	var read T
	require.NoError(t, json.Unmarshal(pinned, &read))
	assert.Equal(t, message, read, name)
}
