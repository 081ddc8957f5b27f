package gateway

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/lmradapter"
)

type brokenAdapter struct{ lmradapter.Adapter }

func (brokenAdapter) Start(lmradapter.Gateway) error { return errors.New("no such port") }

func TestAFailureAfterTheStartIsReported(t *testing.T) {
	s := startSharedNATS(t)
	active := s.requireStart("full", oldIdentity, "county")
	standby, err := s.start("full", oldIdentity, "county", WithAdapter("county", brokenAdapter{}))
	require.NoError(t, err)
	defer standby.Close()

	active.Close()
	require.NoError(t, active.Err())
	<-standby.Done()
	assert.EqualError(t, standby.Err(), "starting the LMR side: no such port")
}
