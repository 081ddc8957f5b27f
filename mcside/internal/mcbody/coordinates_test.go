package mcbody

import (
	"flag"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/lmr-iwf/iwf/alert"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "23032"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func TestCoordinatesInEveryQuadrant(t *testing.T) {
	for _, c := range []struct {
		lat, lon               float64
		latCode, lonCode       int
		decodedLat, decodedLon float64
	}{
		{48, 2, 4473924, 93206, 47.999997, 1.999984},
		{51.5007, -0.1246, 4800213, 16771409, 51.500698, -0.124605},
		{-33.8568, 151.2153, 11544290, 7047143, -33.856795, 151.215284},
		{-34.6037, -58.3816, 11613906, 14056436, -34.603693, -58.381605},
		{90, 180, 8388607, 8388608, 89.999989, -180},
		{-90, -180, 16777215, 8388608, -89.999989, -180},
	} {
		assert.Equal(t, c.latCode, encodeLatitude(c.lat))
		assert.Equal(t, c.lonCode, encodeLongitude(c.lon))
		assert.InDelta(t, c.decodedLat, decodeLatitude(c.latCode), 1e-6)
		assert.InDelta(t, c.decodedLon, decodeLongitude(c.lonCode), 1e-6)
	}
}

func TestUncertaintyCodes(t *testing.T) {
	for code, metres := range map[int]float64{0: 0, 1: 1, 2: 2.1, 20: 57.3, 40: 442.6, 127: 1_800_000} {
		assert.InDelta(t, metres, decodeUncertainty(code), 0.05)
	}
	for code := range maxUncertainty + 1 {
		assert.Equal(t, code, encodeUncertainty(decodeUncertainty(code)))
	}
}

func TestAPositionSurvivesToWithinOneStep(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := &alert.Location{
			Latitude:  float64(rapid.IntRange(-90e6, 90e6).Draw(t, "latitude")) / 1e6,
			Longitude: float64(rapid.IntRange(-180e6, 180e6).Draw(t, "longitude")) / 1e6,
			Altitude:  new(rapid.Float64Range(-32767, 32767).Draw(t, "altitude")),
			Accuracy:  new(rapid.Float64Range(0, 1.8e6).Draw(t, "accuracy")),
		}
		body, err := Decode(Encode(Body{Service: rapid.SampledFrom(alert.Services()).Draw(t, "service"), HasLocationPart: true, Location: sent}))
		require.NoError(t, err)
		got := body.Location
		if got == nil {
			require.Less(t, math.Hypot(sent.Latitude, sent.Longitude), 3e-5, "only (0, 0) may be lost")
			return
		}
		assert.InDelta(t, sent.Latitude, got.Latitude, 90.0/(1<<23))
		assert.InDelta(t, 0, math.Remainder(sent.Longitude-got.Longitude, 360), 360.0/(1<<24))
		assert.InDelta(t, *sent.Altitude, *got.Altitude, 0.5)
		assert.GreaterOrEqual(t, *got.Accuracy*(1+1e-9)+1e-6, *sent.Accuracy)
		assert.LessOrEqual(t, *got.Accuracy, *sent.Accuracy*1.1+1.001)
	})
}
