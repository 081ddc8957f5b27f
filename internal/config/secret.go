package config

import (
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
)

// maxFileSize is far above any secret, key or bundle of certificates.
const maxFileSize = 4 << 20

// Secret is a password or token. However it is printed or encoded, it shows only
// whether it is set.
//
// A setting of this type has a twin whose key ends in "_file". The loader fills the
// secret from that file, so nothing else needs to read the twin.
type Secret struct {
	// text is behind a pointer because fmt calls no methods on unexported fields.
	text *string
}

// newSecret drops the line end that editors and echo add.
func newSecret(text string) Secret {
	if text = strings.TrimRight(text, "\r\n"); text == "" {
		return Secret{}
	}
	return Secret{&text}
}

// IsSet reports whether there is a secret.
func (s Secret) IsSet() bool { return s.text != nil }

// Reveal returns the secret itself.
func (s Secret) Reveal() string {
	if !s.IsSet() {
		return ""
	}
	return *s.text
}

func (s Secret) String() string {
	if !s.IsSet() {
		return ""
	}
	return "[secret]"
}

// MarshalText serves JSON and YAML.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// ReadSecret reads a file that holds one secret and nothing else.
func ReadSecret(path string) (Secret, error) {
	content, err := readSmallFile(path)
	if err != nil {
		return Secret{}, err
	}
	switch secret := newSecret(strings.TrimPrefix(string(content), "\uFEFF")); {
	case strings.TrimSpace(secret.Reveal()) == "":
		return Secret{}, fmt.Errorf("%s is empty", path)
	case strings.ContainsAny(secret.Reveal(), "\r\n\x00"):
		return Secret{}, fmt.Errorf("%s must hold one line of UTF-8 and nothing else", path)
	default:
		return secret, nil
	}
}

func readSmallFile(path string) ([]byte, error) {
	// Opening a pipe could block for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(content) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxFileSize>>20)
	}
	return content, err
}

func (s setting) isSecret() bool { return s.field.Type == reflect.TypeFor[Secret]() }

// readSecretFiles fills each secret whose twin names a file.
func (l *loader) readSecretFiles() {
	for _, s := range schema.leaves() {
		twin := s.key + "_file"
		if !s.isSecret() || l.viper.GetString(twin) == "" {
			continue
		}
		secret, err := ReadSecret(l.viper.GetString(twin))
		switch given, _ := l.viper.Get(s.key).(Secret); {
		case given.IsSet():
			l.fail(s, l.placeOf(twin), "%s and %s are both set: keep one", s.key, twin)
		case err != nil:
			l.fail(s, l.placeOf(twin), "%s: %v", twin, err)
		default:
			l.viper.Set(s.key, secret)
		}
	}
}

// mentionsSecret reports whether a line of the file may set a secret.
func mentionsSecret(line string) bool {
	for _, s := range schema.leaves() {
		if s.isSecret() && strings.Contains(line, s.name) {
			return true
		}
	}
	return false
}

// holdsSecret reports whether one of a section's own keys is a secret.
func (s setting) holdsSecret() bool {
	for _, child := range s.children {
		if child.isSecret() {
			return true
		}
	}
	return false
}
