package demo

import (
	"context"
	"io"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func TestAStepThatIsNotObservedFailsTheStory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		arrivals := make(chan arrival, 1)
		n := &narrator{out: io.Discard, arrivals: arrivals}
		err := n.tell(t.Context(), []step{{
			do: func(context.Context) error {
				arrivals <- arrival{summary: summary{server, "alert", engine, false}}
				return nil
			},
			expect: []summary{{server, "alert", engine, true}},
		}}, false)
		assert.ErrorContains(t, err, `step 1 of the demo: MC server did not see "alert" for `+engine)
	})
}
