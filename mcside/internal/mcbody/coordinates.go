package mcbody

import (
	"math"

	"github.com/lmr-iwf/iwf/alert"
)

// These belong to the codings of TS 23.032 clause 6. Each code stands for a small range of values.
// A latitude decodes to the end of its range that is nearer the equator, and a longitude to the western end.
const (
	southBit       = 1 << 23
	fullCircle     = 1 << 24
	maxCoordinate  = fullCircle - 1
	maxUncertainty = 127
	// widestRadius is the 1800 km that the standard gives for the last code.
	widestRadius = 1_800_000
)

// encodeLatitude gives a sign bit and a 23-bit magnitude.
func encodeLatitude(degrees float64) int {
	magnitude := min(int(math.Abs(degrees)*southBit/90), southBit-1)
	if degrees < 0 && magnitude > 0 {
		return southBit | magnitude
	}
	return magnitude
}

func decodeLatitude(code int) float64 {
	if code >= southBit {
		code = southBit - code
	}
	return float64(code) * 90 / southBit
}

// encodeLongitude gives 24 bits in two's complement.
func encodeLongitude(degrees float64) int {
	return int(math.Floor(degrees*fullCircle/360)) & maxCoordinate
}

func decodeLongitude(code int) float64 {
	if code >= fullCircle/2 {
		code -= fullCircle
	}
	return float64(code) * 360 / fullCircle
}

// codesAsOrigin reports whether a position would go out as (0, 0), which means "no fix".
func codesAsOrigin(location *alert.Location) bool {
	return encodeLatitude(location.Latitude) == 0 && encodeLongitude(location.Longitude) == 0
}

// encodeUncertainty rounds up, so that a position never looks better than it is.
func encodeUncertainty(metres float64) int {
	const roundingError = 1e-9
	return min(int(math.Ceil(math.Log1p(metres/10)/math.Log(1.1)-roundingError)), maxUncertainty)
}

func decodeUncertainty(code int) float64 {
	return min(10*(math.Pow(1.1, float64(code))-1), widestRadius)
}
