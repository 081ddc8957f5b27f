// Package regular opens files that the settings name. It refuses pipes and devices, because
// opening or reading one could block the start of the gateway for ever.
package regular

import (
	"errors"
	"os"
)

// ErrIrregular means that a path names a folder, a pipe or a device.
var ErrIrregular = errors.New("it is not a regular file")

// Open opens a regular file for reading.
func Open(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, ErrIrregular
	}
	return os.Open(path)
}
