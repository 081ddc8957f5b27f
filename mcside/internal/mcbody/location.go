package mcbody

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/lmr-iwf/iwf/alert"
)

// ErrNotAReport is the LocationProblem of a part that asks for a location instead of giving one.
var ErrNotAReport = errors.New("the location part is a request or a configuration, not a report")

// writeLocation writes an emergency report (TS 24.379 F.3). The schema has no
// element for "not available", so that is a report with nothing in it.
func writeLocation(names *dialect, location *alert.Location) []byte {
	document := newDocument(locationRoot, names.locationNamespace)
	document.markup(`<Report ReportType="Emergency">`)
	location = location.Usable()
	if location == nil || codesAsOrigin(location) {
		document.markup("<CurrentLocation/>")
	} else {
		document.markup("<CurrentLocation><CurrentCoordinate>")
		writeCoordinate(document, location)
		document.markup("</CurrentCoordinate></CurrentLocation>")
	}
	document.markup("</Report></", locationRoot, ">")
	return document.Bytes()
}

func writeCoordinate(document *document, location *alert.Location) {
	number := func(name, wrapper string, value int) {
		document.markup("<", name, ` type="Normal"><`, wrapper, ">", strconv.Itoa(value), "</", wrapper, "></", name, ">")
	}
	number("longitude", "threebytes", encodeLongitude(location.Longitude))
	number("latitude", "threebytes", encodeLatitude(location.Latitude))
	if location.Altitude == nil && location.Accuracy == nil {
		return
	}
	document.markup("<anyExt>")
	if location.Altitude != nil {
		number("altitude", "twobytes", int(math.Round(*location.Altitude)))
	}
	if location.Accuracy != nil {
		number("horizontalaccuracy", "onebyteunsignedhalfrange", encodeUncertainty(*location.Accuracy))
	}
	document.markup("</anyExt>")
}

// readLocation returns the first reported position. A report that has no coordinates,
// such as one that names only cells, gives nil and no error.
func readLocation(p part) (*alert.Location, error) {
	root, err := parseXML(p)
	if err != nil {
		return nil, err
	}
	if root.find("report") == nil && (root.find("request") != nil || root.find("configuration") != nil) {
		return nil, ErrNotAReport
	}
	var problem error
	for _, child := range root.children {
		coordinate := child.find("currentlocation").find("currentcoordinate")
		if child.is("report") && coordinate != nil {
			location, err := readCoordinate(coordinate)
			if location != nil {
				return location, nil
			}
			problem = cmp.Or(problem, err)
		}
	}
	return nil, problem
}

func readCoordinate(coordinate *element) (*alert.Location, error) {
	latitude, latitudeErr := readNumber(coordinate, "latitude", 0, maxCoordinate)
	longitude, longitudeErr := readNumber(coordinate, "longitude", 0, maxCoordinate)
	if err := errors.Join(latitudeErr, longitudeErr); err != nil {
		return nil, err
	}
	location := &alert.Location{Latitude: decodeLatitude(latitude), Longitude: decodeLongitude(longitude)}
	// An altitude or accuracy that is missing or unreadable is left out, and the position still counts.
	altitude, err := readNumber(coordinate, "altitude", math.MinInt16, math.MaxInt16)
	if err == nil {
		location.Altitude = new(float64(altitude))
	}
	code, err := readNumber(coordinate, "horizontalaccuracy", 0, maxUncertainty)
	if err == nil {
		location.Accuracy = new(decodeUncertainty(code))
	}
	return location.Usable(), nil
}

// readNumber returns the number in a child element. It also reads the older form, which has no wrapper.
func readNumber(coordinate *element, name string, lowest, highest int) (int, error) {
	found := coordinate.find(name)
	switch {
	case found == nil:
		return 0, fmt.Errorf("there is no <%s>", name)
	case found.encrypted:
		return 0, fmt.Errorf("<%s>: %w", name, ErrEncrypted)
	}
	value, err := strconv.Atoi(found.value(func(wrapper string) bool {
		return wrapper == "threebytes" || wrapper == "twobytes" || wrapper == "onebyteunsignedhalfrange"
	}))
	if err != nil || value < lowest || value > highest {
		return 0, fmt.Errorf("<%s> is not a whole number from %d to %d", name, lowest, highest)
	}
	return value, nil
}
