package iwftest

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
)

func TestAnOldDuplicateDoesNotPassForANewAlert(t *testing.T) {
	radio, phone := Alert{User: RadioUser}, Alert{User: MCUser}
	var in inbox
	in.add(alertMessage, phone)
	in.add(alertMessage, radio)
	in.add(alertMessage, radio)
	in.add(cancelMessage, radio)
	takes := func(kind messageKind, want Alert) bool {
		_, found := in.take(kind, want)
		return found
	}
	assert.True(t, takes(alertMessage, radio))
	assert.True(t, takes(cancelMessage, radio))
	assert.False(t, takes(alertMessage, radio))
	assert.False(t, takes(cancelMessage, radio))
	assert.True(t, takes(alertMessage, phone), "another user's alert is left for its own wait")
}

func TestOnlyTheFieldsThatAreSetMustMatch(t *testing.T) {
	at := func(latitude, longitude float64) *alert.Location {
		return &alert.Location{Latitude: latitude, Longitude: longitude}
	}
	got := Alert{User: RadioUser, Service: alert.MCPTT, Group: "sip:g@x", Location: at(60, 180)}
	for want, matches := range map[Alert]bool{
		{}: true, got: true,
		{User: MCUser}: false, {Service: alert.MCData}: false, {Group: "sip:h@x"}: false,
		{Location: at(60.00002, -179.99998)}: true, {Location: at(60.0001, 180)}: false, {Location: at(60, 179.9999)}: false,
	} {
		assert.Equal(t, matches, want.matches(got), want.describe())
	}
	assert.False(t, got.matches(Alert{User: got.User, Service: got.Service, Group: got.Group}), "the location is missing")
}
