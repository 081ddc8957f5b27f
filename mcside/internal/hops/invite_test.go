package hops

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

func TestAFinishedInviteIsKeptForAsLongAsAResponseMayCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		request := sip.NewRequest(sip.INVITE, sip.Uri{Host: "mc"})
		request.AppendHeader(&sip.ViaHeader{Params: sip.HeaderParams{{K: "branch", V: "z9hG4bK1"}}})
		finished := finishedInvites{byBranch: map[string]*invite{}}
		finished.mu.Lock()
		finished.add(t.Context(), &invite{request: request})
		finished.mu.Unlock()
		countAfter := func(wait time.Duration) int {
			time.Sleep(wait)
			synctest.Wait()
			finished.mu.Lock()
			defer finished.mu.Unlock()
			return len(finished.byBranch)
		}
		assert.Equal(t, 1, countAfter(sipmsg.TransactionTimeout-time.Second))
		assert.Zero(t, countAfter(time.Second))
	})
}
