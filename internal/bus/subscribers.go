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
	var ids []string
	// The imports that carry down between accounts are subscriptions too, but they are
	// all in the gateway's account, which is not asked.
	for _, account := range []string{sharedAccount, systemAccount(system)} {
		for _, subscription := range b.embedded.subscriptions(account, down) {
			ids = append(ids, fmt.Sprint(subscription.Cid, "/", subscription.Sid))
		}
	}
	return ids
}

// subscriptions lists those of one account that match a subject.
func (e *embeddedServer) subscriptions(accountName, subject string) []server.SubDetail {
	// A listing walks all of the account's subscriptions, so the quick test comes first.
	account, err := e.server.LookupAccount(accountName)
	if err != nil || !account.SubscriptionInterest(subject) {
		return nil // A system has an account only if it has users.
	}
	listing, err := e.server.Subsz(&server.SubszOptions{
		Subscriptions: true, Account: accountName, Test: subject, Limit: maxAccountConnections * maxSubscriptions,
	})
	if err != nil {
		return nil // The subject is not one that can be sent on, so nobody hears it.
	}
	return listing.Subs
}
