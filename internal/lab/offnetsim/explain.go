package offnetsim

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/lmr-iwf/iwf/offnet"
)

// ParseHex reads octets as people paste them: with blanks, colons, commas or 0x.
func ParseHex(text string) ([]byte, error) {
	var digits strings.Builder
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || r == ':' || r == ',' }) {
		word = strings.TrimPrefix(strings.ToLower(word), "0x")
		for _, r := range word {
			if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
				return nil, fmt.Errorf("%q at offset %d is not a hexadecimal digit", r, digits.Len()/2)
			}
			digits.WriteRune(r)
		}
		if len(word)%2 != 0 {
			return nil, fmt.Errorf("the octet at offset %d has only one hexadecimal digit", digits.Len()/2)
		}
	}
	if digits.Len() == 0 {
		return nil, errors.New("no hexadecimal digits were given")
	}
	return hex.DecodeString(digits.String())
}

// Explain lists a message's fields, one to a line, in a form that is safe for a terminal.
func Explain(message offnet.Message) string {
	var text strings.Builder
	line := func(name, value string) { fmt.Fprintf(&text, "%-18s%s\n", name, value) }
	line("Message", message.Type.String())
	line("Service", string(message.Service))
	line("Group", string(message.Group))
	line("Originating user", string(message.User))
	if message.Sender != "" {
		line("Sending user", string(message.Sender))
	}
	if message.Organization != "" {
		line("Organisation", fmt.Sprintf("%q", message.Organization))
	}
	if message.Type == offnet.TypeAlert {
		location := offnet.DecodeLocation(message.Location)
		line("Location", location.String())
		if location == nil && message.Location != nil {
			line("Location element", fmt.Sprintf("%x (not a usable LocationInfo)", message.Location))
		}
	}
	return text.String()
}
