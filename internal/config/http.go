package config

import (
	"fmt"
	"os"
)

// LoadHTTP reads only the http section, for a client of the gateway. It ignores mistakes in the other
// sections, so that an operator can still reach a gateway while its mapping is being corrected.
func LoadHTTP(path string) (HTTP, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return HTTP{}, fmt.Errorf("reading the settings: %w", err)
	}
	l := newLoader(path)
	if ok := l.readFile(text); !ok {
		return HTTP{}, l.problems
	}
	l.readEnvironment(os.Environ())
	l.readSecretFiles()
	if !l.noMistakeIn("http.listen", "http.token", "http.token_file") {
		return HTTP{}, l.problems
	}
	return l.unmarshal().HTTP, nil
}
