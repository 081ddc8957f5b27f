package alert

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
)

// ID is the MC service ID of a user or group: a sip:, sips: or tel: URI.
// IDs made by ParseID compare with == and are safe to put in a SIP header.
type ID string

const maxIDLength = 512

// ParseID checks a URI and lowers the case of its scheme and host, which do not
// count in comparisons. The case of the user part counts, and is kept (RFC 3261 19.1.4).
func ParseID(text string) (ID, error) {
	text = strings.TrimSpace(text)
	if len(text) > maxIDLength {
		return "", fmt.Errorf("MC ID %.40q… is longer than %d bytes", text, maxIDLength)
	}
	if !hasOnlyURICharacters(text) {
		return "", fmt.Errorf("MC ID %q holds a blank or another character that a URI cannot", text)
	}
	scheme, rest, _ := strings.Cut(text, ":")
	scheme = strings.ToLower(scheme)
	switch {
	case rest == "" || scheme != "sip" && scheme != "sips" && scheme != "tel":
		return "", fmt.Errorf("MC ID %q is not a sip:, sips: or tel: URI", text)
	case scheme == "tel":
		return ID("tel:" + rest), nil
	}
	start, end := hostBounds(rest)
	if start == end || start == 1 || strings.Count(rest, "@") > 1 {
		return "", fmt.Errorf("MC ID %q is not of the form %s:user@host", text, scheme)
	}
	host := strings.ToLower(rest[start:end])
	if host == rest[start:end] && strings.HasPrefix(text, scheme+":") {
		return ID(text), nil
	}
	return ID(scheme + ":" + rest[:start] + host + rest[end:]), nil
}

// asciiAllowedInURI is a look-up table of the characters that isForbiddenInURI allows.
// A large fleet has millions of characters to check.
var asciiAllowedInURI = func() (allowed [utf8.RuneSelf]bool) {
	for c := range allowed {
		allowed[c] = !isForbiddenInURI(rune(c))
	}
	return allowed
}()

func hasOnlyURICharacters(text string) bool {
	for i := range len(text) {
		c := text[i]
		if c >= utf8.RuneSelf || !asciiAllowedInURI[c] {
			return utf8.ValidString(text) && !strings.ContainsFunc(text, isForbiddenInURI)
		}
	}
	return true
}

func isForbiddenInURI(r rune) bool {
	return r == ' ' || !unicode.IsPrint(r) || strings.ContainsRune(`<>"\{}`, r)
}

// hostBounds finds the host and port in what follows the scheme of a SIP URI.
func hostBounds(rest string) (start, end int) {
	start = strings.IndexByte(rest, '@') + 1
	if length := strings.IndexAny(rest[start:], ";?"); length >= 0 {
		return start, start + length
	}
	return start, len(rest)
}

// Host returns the host of a SIP URI, with its port if it has one. A tel: URI has none.
func (id ID) Host() string {
	scheme, rest, _ := strings.Cut(string(id), ":")
	if scheme == "tel" {
		return ""
	}
	start, end := hostBounds(rest)
	return rest[start:end]
}

// ClientID returns the MC client ID under which the gateway acts for this user.
// It is a name-based UUID, so it is the same after a restart and on every node.
func (id ID) ClientID() string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte(id)).URN()
}
