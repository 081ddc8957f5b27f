package offnet

import (
	"encoding/xml"
	"math"
	"strconv"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// maxLocationSize bounds the XML parsing that one unauthenticated datagram can cause.
const maxLocationSize = 1024

// EncodeLocation returns the content of a user location element, or nil if the
// location is not usable.
//
// TS 24.282 15.2.25 points to the LocationInfo of TS 29.199-09 but gives it no
// coding in octets, so this small XML document is our own convention.
func EncodeLocation(location *alert.Location) []byte {
	location = location.Usable()
	if location == nil {
		return nil
	}
	text := "<LocationInfo>" + element("latitude", location.Latitude) + element("longitude", location.Longitude)
	if location.Altitude != nil {
		text += element("altitude", *location.Altitude)
	}
	if location.Accuracy != nil {
		text += element("accuracy", math.Ceil(*location.Accuracy)) // LocationInfo has whole metres.
	}
	return []byte(text + "</LocationInfo>")
}

func element(name string, value float64) string {
	text := strconv.FormatFloat(value, 'f', -1, 64)
	if len(text) > 24 { // A value such as 1e-300 would take hundreds of digits.
		text = strconv.FormatFloat(value, 'g', -1, 64)
	}
	return "<" + name + ">" + text + "</" + name + ">"
}

// DecodeLocation reads what [EncodeLocation] writes. Any other content gives
// nil: location not available.
func DecodeLocation(content []byte) *alert.Location {
	// The fields are text because encoding/xml reads an empty number as 0.
	var info struct {
		XMLName   xml.Name `xml:"LocationInfo"`
		Latitude  string   `xml:"latitude"`
		Longitude string   `xml:"longitude"`
		Altitude  string   `xml:"altitude"`
		Accuracy  string   `xml:"accuracy"`
	}
	if len(content) == 0 || len(content) > maxLocationSize {
		return nil
	}
	if err := xml.Unmarshal(content, &info); err != nil {
		return nil
	}
	latitude, longitude := number(info.Latitude), number(info.Longitude)
	if latitude == nil || longitude == nil {
		return nil
	}
	location := alert.Location{Latitude: *latitude, Longitude: *longitude, Altitude: number(info.Altitude), Accuracy: number(info.Accuracy)}
	return location.Usable()
}

func number(text string) *float64 {
	value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil {
		return nil
	}
	return &value
}
