package scenario

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// field is a name and its value, as a scenario writes it. The text is empty if a message leaves the field
// out.
type field struct{ name, text string }

// fields holds a step's arguments, or describes a message in the same terms so that the two can be
// compared.
type fields []field

// The values of a location that are not positions.
const (
	noLocation  = "none"
	anyLocation = "any"
)

func (f fields) index(name string) int {
	return slices.IndexFunc(f, func(field field) bool { return field.name == name })
}

func (f fields) has(name string) bool { return f.index(name) >= 0 }

func (f fields) text(name string) string {
	if i := f.index(name); i >= 0 {
		return f[i].text
	}
	return ""
}

func (f fields) id(name string) alert.ID { return alert.ID(f.text(name)) }
func (f fields) flag(name string) bool   { return f.text(name) == "true" }

func (f fields) number(name string) int {
	number, _ := strconv.Atoi(f.text(name)) // It was checked when it was read.
	return number
}

func (f fields) location() *alert.Location { return parseLocation(f.text("location")) }

// or returns the fields, followed by those of the defaults whose names they lack.
func (f fields) or(defaults ...field) fields {
	all := slices.Clone(f)
	for _, field := range defaults {
		if !all.has(field.name) {
			all = append(all, field)
		}
	}
	return all
}

// given leaves out the empty fields.
func (f fields) given() fields {
	return slices.DeleteFunc(slices.Clone(f), func(field field) bool { return field.text == "" })
}

func (f fields) String() string {
	parts := make([]string, len(f))
	for i, field := range f {
		parts[i] = field.name + "=" + quoted(field.text)
	}
	return strings.Join(parts, " ")
}

func quoted(text string) string {
	if text == "" || strings.ContainsAny(text, ` "\`) {
		return strconv.Quote(text)
	}
	return text
}

func named[Text ~string](name string, text Text) field { return field{name, string(text)} }

// flagField describes an optional flag. Its text is empty if the message leaves the flag out.
func flagField(name string, flag *bool) field {
	if flag == nil {
		return field{name: name}
	}
	return field{name, strconv.FormatBool(*flag)}
}

func locationField(location *alert.Location) field {
	if location == nil {
		return field{"location", noLocation}
	}
	return field{"location", fmt.Sprintf("%.6f,%.6f", location.Latitude, location.Longitude)}
}

// parseLocation gives nil for anything but "latitude,longitude".
func parseLocation(text string) *alert.Location {
	first, second, _ := strings.Cut(text, ",")
	latitude, latitudeErr := strconv.ParseFloat(strings.TrimSpace(first), 64)
	longitude, longitudeErr := strconv.ParseFloat(strings.TrimSpace(second), 64)
	if latitudeErr != nil || longitudeErr != nil {
		return nil
	}
	return &alert.Location{Latitude: latitude, Longitude: longitude}
}

// metresApart is the haversine distance on a sphere.
func metresApart(a, b *alert.Location) float64 {
	const earthRadius, radians = 6_371_000, math.Pi / 180
	north, east := math.Sin((a.Latitude-b.Latitude)*radians/2), math.Sin((a.Longitude-b.Longitude)*radians/2)
	haversine := north*north + math.Cos(a.Latitude*radians)*math.Cos(b.Latitude*radians)*east*east
	return 2 * earthRadius * math.Asin(math.Sqrt(min(haversine, 1)))
}

// pattern is the fields that a message must have. No others are compared.
type pattern struct {
	fields
	// tolerance is in metres.
	tolerance float64
}

func (p pattern) fieldMatches(want field, got fields) bool {
	text := got.text(want.name)
	switch {
	case want.name == "detail" || want.name == "warning":
		expression := strings.ReplaceAll(regexp.QuoteMeta(want.text), `\*`, ".*")
		matched, err := regexp.MatchString("(?s)^"+expression+"$", text)
		return matched && err == nil
	case want.name == "location" && got.location() != nil:
		return want.text == anyLocation || p.location() != nil && metresApart(p.location(), got.location()) <= p.tolerance
	default:
		return want.text == text
	}
}

// distance counts the fields that differ. A wrong type counts for more than all the others together, so
// that the nearest message is of the right type if any is.
func (p pattern) distance(got fields) (distance int) {
	for _, want := range p.fields {
		switch {
		case p.fieldMatches(want, got):
		case want.name == "type":
			distance += len(p.fields)
		default:
			distance++
		}
	}
	return distance
}

func (p pattern) matches(got fields) bool { return p.distance(got) == 0 }

// compare describes how the nearest of the candidates differs from the pattern, with a line for each
// field.
func (p pattern) compare(candidates ...fields) string {
	got := slices.MinFunc(candidates, func(a, b fields) int { return p.distance(a) - p.distance(b) })
	var lines []string
	for _, want := range p.fields {
		line := fmt.Sprintf("  %-14s %s", want.name, quoted(got.text(want.name)))
		if !p.fieldMatches(want, got) {
			line = fmt.Sprintf("! %-14s expected %s, got %s", want.name, quoted(want.text), quoted(got.text(want.name)))
			if want.name == "location" && p.location() != nil && got.location() != nil {
				line += fmt.Sprintf(", which is %.0f m away", metresApart(p.location(), got.location()))
			}
		}
		lines = append(lines, line)
	}
	rest := slices.DeleteFunc(got.given(), func(f field) bool { return p.has(f.name) })
	if len(rest) > 0 {
		lines = append(lines, "  not compared:  "+rest.String())
	}
	return strings.Join(lines, "\n")
}
