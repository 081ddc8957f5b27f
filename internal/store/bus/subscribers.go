package bus

import (
	"fmt"

	"github.com/nats-io/nats-server/v2/server"
)

// Subscribers returns an ID for each client subscription that hears what the gateway sends
// to an LMR system. No two connections ever share an ID, so a new one shows a new subscriber.
// Only the embedded server can tell: with an external one the list is always empty.
func (b *Bus) Subscribers(system string) []string {
	if b.embedded == nil {
		return nil
	}
	_, down := subjects(system)
	ownClient, _ := b.conn.GetClientID() // It fails only once the connection is closed.
	var ids []string
	for _, account := range []string{server.DEFAULT_GLOBAL_ACCOUNT, sharedAccount, systemAccount(system)} {
		for _, subscription := range b.embedded.subscriptions(account, down) {
			// The gateway is the only client in its account. The other subscriptions
			// there are the server's own, which carry down to the other accounts.
			if account != server.DEFAULT_GLOBAL_ACCOUNT || subscription.Cid == ownClient {
				ids = append(ids, fmt.Sprint(subscription.Cid, "/", subscription.Sid))
			}
		}
	}
	return ids
}

// subscriptions lists those of one account that match a subject.
func (e *embeddedServer) subscriptions(accountName, subject string) []server.SubDetail {
	account, err := e.server.LookupAccount(accountName)
	if err != nil {
		return nil // A system has an account only if it has users.
	}
	if !account.SubscriptionInterest(subject) {
		return nil // This is quick, whereas a listing walks the whole account.
	}
	listing, err := e.server.Subsz(&server.SubszOptions{
		Subscriptions: true, Account: accountName, Test: subject, Limit: maxAccountConnections * maxSubscriptions,
	})
	if err != nil {
		return nil // The subject is not one that can be sent on, so nobody hears it.
	}
	return listing.Subs
}
