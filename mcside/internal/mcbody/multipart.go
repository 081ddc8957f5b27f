package mcbody

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/quotedprintable"
	"slices"
	"strconv"
	"strings"
)

// maxParts bounds the MIME parts of a body, counted at every level of nesting.
const maxParts = 16

// part is one MIME part, or a whole body that is not multipart.
type part struct {
	// mediaType is in lower case.
	mediaType string
	charset   string
	content   []byte
}

// joinParts makes a body of some parts. One part is the body by itself, and several become
// multipart/mixed (RFC 2046 5.1) with a boundary that none of them contains.
func joinParts(parts []part) (contentType string, content []byte) {
	switch len(parts) {
	case 0:
		return "", nil
	case 1:
		return parts[0].mediaType, parts[0].content
	}
	boundary := "iwf-part"
	for n := 1; slices.ContainsFunc(parts, func(p part) bool { return bytes.Contains(p.content, []byte("--"+boundary)) }); n++ {
		boundary = "iwf-" + strconv.Itoa(n)
	}
	const framing = 48 // What a part needs beyond its type and content, with a share of the last delimiter.
	size := 0
	for _, p := range parts {
		size += framing + len(p.mediaType) + len(p.content)
	}
	var joined document
	joined.Grow(size)
	for _, p := range parts {
		joined.markup("--", boundary, "\r\nContent-Type: ", p.mediaType, "\r\n\r\n")
		joined.Write(p.content)
		joined.markup("\r\n")
	}
	joined.markup("--", boundary, "--\r\n")
	return multipartType + ";boundary=" + boundary, joined.Bytes()
}

// splitParts flattens a body into its parts. It accepts faults that mime/multipart
// rejects: mixed line ends, a wrong boundary parameter, a missing blank line or last delimiter.
func splitParts(contentType string, content []byte) ([]part, error) {
	var s splitter
	err := s.add(contentType, content)
	return s.parts, err
}

type splitter struct {
	parts []part
	seen  int
}

func (s *splitter) add(contentType string, content []byte) error {
	mediaType, parameters, _ := strings.Cut(contentType, ";")
	mediaType = strings.ToLower(strings.TrimSpace(mediaType))
	if !strings.HasPrefix(mediaType, "multipart/") {
		s.parts = append(s.parts, part{mediaType, parameter(parameters, "charset"), content})
		return nil
	}
	delimiter, rest, err := firstDelimiter(content, parameter(parameters, "boundary"))
	if err != nil {
		return err
	}
	for more := true; more; {
		s.seen++
		if s.seen > maxParts {
			return fmt.Errorf("%w: more than %d MIME parts", ErrTooLarge, maxParts)
		}
		var section []byte
		section, rest, more = cutAtDelimiter(rest, delimiter)
		// If a nested body cannot be split, it is skipped and the other parts are still read.
		err := s.add(readSection(section))
		if errors.Is(err, ErrTooLarge) {
			return err
		}
	}
	return nil
}

// firstDelimiter returns the delimiter and what follows its first use. If the
// boundary is missing or wrong, the body's first line stands in for it.
func firstDelimiter(content []byte, boundary string) (delimiter, rest []byte, err error) {
	firstLine, _, _ := bytes.Cut(bytes.TrimSpace(content), []byte("\n"))
	for _, delimiter := range [][]byte{[]byte("--" + boundary), bytes.TrimSpace(firstLine)} {
		if len(delimiter) > len("--") && bytes.HasPrefix(delimiter, []byte("--")) {
			if _, rest, more := cutAtDelimiter(content, delimiter); more {
				return delimiter, rest, nil
			}
		}
	}
	return nil, nil, fmt.Errorf("no part of the multipart body begins with the boundary %.80q", boundary)
}

// cutAtDelimiter cuts round the next delimiter line, and reports whether a part follows.
func cutAtDelimiter(content, delimiter []byte) (before, after []byte, more bool) {
	for from := 0; ; {
		offset := bytes.Index(content[from:], delimiter)
		if offset < 0 {
			return content, nil, false
		}
		start := from + offset
		from = start + len(delimiter)
		tail, last := bytes.CutPrefix(content[from:], []byte("--"))
		tail = bytes.TrimLeft(tail, " \t\r\x00")
		if len(tail) > 0 && tail[0] != '\n' {
			continue
		}
		before = bytes.TrimSuffix(bytes.TrimSuffix(content[:start], []byte("\n")), []byte("\r"))
		return before, bytes.TrimPrefix(tail, []byte("\n")), !last
	}
}

// readSection separates a part's headers from its content. It ignores any
// Content-Length, since the delimiter says where the part ends.
func readSection(section []byte) (contentType string, content []byte) {
	var transferEncoding, ignored string
	current := &ignored
	for content = section; len(content) > 0; {
		line, rest, _ := bytes.Cut(content, []byte("\n"))
		trimmed := bytes.TrimSpace(line)
		if bytes.HasPrefix(trimmed, []byte("<")) || markedEncoding(line) != nil {
			break
		}
		content = rest
		if len(trimmed) == 0 {
			break
		}
		if line[0] == ' ' || line[0] == '\t' {
			*current += " " + string(trimmed)
			continue
		}
		name, value, _ := strings.Cut(string(trimmed), ":")
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "content-type", "c":
			current = &contentType
		case "content-transfer-encoding":
			current = &transferEncoding
		default:
			current = &ignored
		}
		*current = value
	}
	return contentType, undoTransferEncoding(transferEncoding, content)
}

// undoTransferEncoding decodes base64 or quoted-printable content. If the content is not in the
// encoding that it claims, it is returned unchanged, since it may be readable as it is.
func undoTransferEncoding(name string, content []byte) []byte {
	var reader io.Reader
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "base64":
		reader = base64.NewDecoder(base64.StdEncoding, bytes.NewReader(content))
	case "quoted-printable":
		reader = quotedprintable.NewReader(bytes.NewReader(content))
	default:
		return content
	}
	decoded, err := io.ReadAll(reader)
	if err != nil {
		return content
	}
	return decoded
}

// parameter finds a media type's parameter, even one that lacks the quotes it needs.
func parameter(parameters, name string) string {
	for pair := range strings.SplitSeq(parameters, ";") {
		key, value, _ := strings.Cut(pair, "=")
		if strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(strings.TrimSpace(value), `"`)
		}
	}
	return ""
}
