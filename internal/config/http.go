package config

import (
	"fmt"
	"os"
)

// LoadHTTP is Load for a client of the gateway. It passes over mistakes in the other
// sections, so a gateway can still be reached while its mapping is being mended.
func LoadHTTP(path string) (HTTP, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return HTTP{}, fmt.Errorf("reading the settings: %w", err)
	}
	l := newLoader(path)
	if !l.readFile(text) {
		return HTTP{}, l.problems
	}
	l.readEnvironment(os.Environ())
	l.readSecretFiles()
	if !l.sound("http.listen", "http.token", "http.token_file") {
		return HTTP{}, l.problems
	}
	return l.unmarshal().HTTP, nil
}
