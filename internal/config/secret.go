package config

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/internal/support/regular"
)

// maxFileSize is far above any secret, key or bundle of certificates.
const maxFileSize = 4 << 20

// Secret is a password or token. However it is printed or encoded, it shows only
// whether it is set.
//
// Each setting of this type has a companion whose key ends in "_file". The loader fills the secret from
// that file, so no other code needs to read the companion.
type Secret struct {
	// text is a pointer so that fmt prints only an address when a Secret is in an unexported field, where
	// fmt does not call String.
	text *string
}

// newSecret drops the line end that editors and echo add.
func newSecret(text string) Secret {
	text = strings.TrimRight(text, "\r\n")
	if text == "" {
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

// MarshalText keeps the secret out of JSON and YAML.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// ReadSecret reads a file that holds one secret and nothing else.
func ReadSecret(path string) (Secret, error) {
	content, err := readSmallFile(path)
	if err != nil {
		return Secret{}, err
	}
	secret := newSecret(strings.TrimPrefix(string(content), "\uFEFF"))
	switch {
	case strings.TrimSpace(secret.Reveal()) == "":
		return Secret{}, fmt.Errorf("%s is empty", path)
	case strings.ContainsAny(secret.Reveal(), "\r\n\x00"):
		return Secret{}, fmt.Errorf("%s must hold one line of UTF-8 and nothing else", path)
	default:
		return secret, nil
	}
}

func readSmallFile(path string) ([]byte, error) {
	file, err := regular.Open(path)
	if errors.Is(err, regular.ErrIrregular) {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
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

// readSecretFiles fills each secret whose "_file" setting names a file.
func (l *loader) readSecretFiles() {
	for _, s := range schema.leaves() {
		fileKey := s.key + "_file"
		if !s.isSecret() || l.viper.GetString(fileKey) == "" {
			continue
		}
		secret, err := ReadSecret(l.viper.GetString(fileKey))
		given, _ := l.viper.Get(s.key).(Secret)
		switch {
		case given.IsSet():
			l.fail(s, l.positionOf(fileKey), "%s and %s are both set: keep one", s.key, fileKey)
		case err != nil:
			l.fail(s, l.positionOf(fileKey), "%s: %v", fileKey, err)
		default:
			l.viper.Set(s.key, secret)
		}
	}
}

// secretNames lists the last part of the key of each secret in a section, its rows and its subsections.
func (s setting) secretNames() []string {
	var names []string
	for _, child := range s.children {
		if child.isSecret() {
			names = append(names, child.name)
		}
		names = append(names, child.secretNames()...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
