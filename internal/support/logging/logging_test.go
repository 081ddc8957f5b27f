package logging

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
)

var asJSON = Settings{Level: "info", Format: "json"}

func TestALineIsWrittenAtOnceAndTheRestAtClose(t *testing.T) {
	for _, format := range []string{"json", "text"} {
		synctest.Test(t, func(t *testing.T) {
			var out bytes.Buffer
			log := Open(Settings{Level: "info", Format: format}, &out)
			log.Info().Msg("first")
			synctest.Wait()
			assert.Contains(t, out.String(), "first")
			for range 1000 {
				log.Info().Msg("more")
			}
			log.Close()
			assert.Equal(t, 1001, strings.Count(out.String(), "\n"))
		})
	}
}

func TestTheLevelChangesForDerivedLoggers(t *testing.T) {
	var out bytes.Buffer
	log := Open(asJSON, &out)
	derived := log.Sample(&zerolog.BasicSampler{N: 1})
	log.Debug().Msg("hidden")
	derived.Debug().Msg("hidden")
	log.SetLevel("debug")
	log.Debug().Msg("shown")
	derived.Debug().Msg("shown")
	log.Close()
	assert.NotContains(t, out.String(), "hidden")
	assert.Equal(t, 2, strings.Count(out.String(), "shown"))
}

func TestABlockedOutputBlocksNobodyAndTheLossIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		log := Open(asJSON, writer)
		log.Info().Msg("stuck")
		synctest.Wait()
		for range 10 {
			log.Info().Msg(strings.Repeat("x", maxBuffered/8))
		}
		log.Close()

		time.AfterFunc(time.Minute, func() { _ = writer.Close() })
		text, _ := io.ReadAll(reader)
		assert.Equal(t, 7, bytes.Count(text, []byte("x\"}\n")))
		assert.True(t, bytes.Contains(text, []byte(`"count":3`)))
	})
}

func TestWarningsAreLimitedByMessageAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log := Limited(New(asJSON, &out))
		for range Burst + 5 {
			log.Warn().Msg("flood")
			log.Info().Msg("ordinary")
		}
		assert.Equal(t, Burst, strings.Count(out.String(), "flood"))
		assert.Equal(t, Burst+5, strings.Count(out.String(), "ordinary"))
		log.Warn().Msg("other")

		time.Sleep(Period)
		synctest.Wait()
		assert.Contains(t, out.String(), "other")
		assert.Contains(t, out.String(), `"kind":"flood","count":5`)
		out.Reset()
		log.Warn().Msg("flood")
		assert.Contains(t, out.String(), "flood")
	})
}
