package bench

import (
	"bytes"
	"strconv"
	"strings"
)

// The generator shares the CPU with what it measures, so it writes and reads messages with these
// functions, in place of the real encoders and parsers.

// template is the text of a message, split at each "{}", where a whole number goes.
type template []string

func newTemplate(text string) template {
	return strings.Split(strings.ReplaceAll(text, "\n", "\r\n"), "{}")
}

func (t template) fill(out []byte, numbers ...int) []byte {
	for i, number := range numbers {
		out = strconv.AppendInt(append(out, t[i]...), int64(number), 10)
	}
	return append(out, t[len(numbers)]...)
}

// parseWhole reads a number that is not negative, and gives -1 for anything else.
func parseWhole(text []byte) int {
	number, err := strconv.ParseUint(string(text), 10, 31)
	if err != nil {
		return -1
	}
	return int(number)
}

// parseDecimal gives 0, which is no user's coordinate, for what it cannot read.
func parseDecimal(text []byte) float64 {
	number, _ := strconv.ParseFloat(string(text), 64)
	return number
}

// numberIn reads the number between a prefix and a suffix, and gives -1 for an ID of another form.
func numberIn(id []byte, prefix, suffix string) int {
	id, begins := bytes.CutPrefix(id, []byte(prefix))
	id, ends := bytes.CutSuffix(id, []byte(suffix))
	if !begins || !ends {
		return -1
	}
	return parseWhole(id)
}

// userIn reads the ID of a user whose alerts go in a direction.
func userIn(id []byte, direction Direction) user {
	if direction == LMRToMC {
		return user(numberIn(id, radioPrefix, radioSuffix))
	}
	return user(numberIn(id, mcUserPrefix, mcUserSuffix))
}

// xmlText returns the first text inside the XML element whose tag begins with start.
func xmlText(document []byte, start string) []byte {
	_, rest, _ := bytes.Cut(document, []byte(start))
	for len(rest) > 0 {
		_, rest, _ = bytes.Cut(rest, []byte(">"))
		if !bytes.HasPrefix(rest, []byte("<")) {
			break
		}
	}
	text, _, _ := bytes.Cut(rest, []byte("<"))
	return text
}

// jsonValue returns the string or number after a key in JSON that has no blanks or escapes.
func jsonValue(object []byte, key string) []byte {
	_, value, _ := bytes.Cut(object, []byte(key))
	value = bytes.TrimPrefix(value, []byte(`"`))
	return value[:max(0, bytes.IndexAny(value, `",}`))]
}
