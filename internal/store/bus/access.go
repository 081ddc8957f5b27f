package bus

import (
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/lmr-iwf/iwf/internal/support/secret"
)

// Clients are kept apart by NATS accounts. Permissions alone would not do, because every client needs
// _INBOX.> and a request may name any subject for its reply. The gateway and JetStream have the global
// account to themselves, each LMR system has an account, and the holders of the token share one. Only a
// system's up and down subjects cross between accounts. The server then replaces the reply subject with
// one under _R_, which leads back only to the requester.
const (
	sharedAccount       = "lmr"
	inboxes             = "_INBOX.>"
	crossAccountReplies = "_R_.>"
	events              = "iwf.events.>"
)

const (
	maxConnections        = 8192
	maxAccountConnections = 1024
	// maxSubscriptions is for each connection.
	maxSubscriptions = 1024
)

func systemAccount(system string) string { return "lmr-" + system }

// access authenticates the clients of the embedded server, and puts each in its account.
type access struct {
	// ownToken is what the gateway's own connections log in with. It never leaves the process.
	ownToken string
	token    string
	users    []User
	// roles holds the account and permissions of a client, by account name. It is complete before the
	// server listens.
	roles map[string]*server.User
}

// newAccess declares the accounts in options. The server takes an account's limits only as text.
func newAccess(config Config, options *server.Options) (*access, error) {
	names := map[string]bool{sharedAccount: true}
	for _, user := range config.Users {
		names[systemAccount(user.System)] = true
	}
	accounts := ""
	for name := range names {
		accounts += fmt.Sprintf("%q: {limits: {max_connections: %d, max_subscriptions: %d}}\n", name, maxAccountConnections, maxSubscriptions)
	}
	if err := options.ProcessConfigString("accounts {\n" + accounts + "}"); err != nil {
		return nil, err
	}
	a := &access{ownToken: rand.Text(), token: config.Token, users: config.Users, roles: map[string]*server.User{}}
	options.CustomClientAuthentication, options.MaxConn = a, maxConnections
	return a, nil
}

// linkAccounts exports and imports the subjects that must cross between the accounts.
func (a *access) linkAccounts(natsServer *server.Server) error {
	gateway := natsServer.GlobalAccount()
	shared, err := a.addRole(natsServer, sharedAccount, "*", &server.Permissions{
		// These subjects lead nowhere in this account. They are denied so that a client which uses one by
		// mistake gets an error.
		Publish: &server.SubjectPermission{Deny: []string{"iwf.>", "$JS.>", "$SYS.>"}},
	})
	if err != nil {
		return err
	}
	if err := importStream(gateway, shared, events); err != nil {
		return err
	}
	for _, user := range a.users {
		name := systemAccount(user.System)
		if a.roles[name] != nil {
			continue
		}
		up, down := subjects(user.System)
		own, err := a.addRole(natsServer, name, user.System, &server.Permissions{
			Publish:   &server.SubjectPermission{Allow: []string{up, crossAccountReplies}},
			Subscribe: &server.SubjectPermission{Allow: []string{down, inboxes}},
		})
		if err == nil {
			err = importStream(own, shared, up) // Holders of the token can watch every system.
		}
		if err != nil {
			return fmt.Errorf("set up the users of system %q: %w", user.System, err)
		}
	}
	return nil
}

func subjects(system string) (up, down string) {
	return "lmr." + system + ".up", "lmr." + system + ".down"
}

// addRole lets an account's clients act as a system, which may be "*".
func (a *access) addRole(natsServer *server.Server, name, system string, permissions *server.Permissions) (*server.Account, error) {
	account, err := natsServer.LookupAccount(name)
	if err != nil {
		return nil, err
	}
	a.roles[name] = &server.User{Account: account, Permissions: permissions}
	up, down := subjects(system)
	gateway := natsServer.GlobalAccount()
	return account, errors.Join(importService(gateway, account, up), importService(account, gateway, down))
}

// importService carries requests from one account to another, and their replies back.
func importService(responder, requester *server.Account, subject string) error {
	if err := responder.AddServiceExport(subject, []*server.Account{requester}); err != nil {
		return err
	}
	return requester.AddServiceImport(responder, subject, subject)
}

// importStream lets one account hear what is published in another.
func importStream(publisher, listener *server.Account, subject string) error {
	if err := publisher.AddStreamExport(subject, []*server.Account{listener}); err != nil {
		return err
	}
	return listener.AddStreamImport(publisher, subject, "")
}

// Check implements server.Authentication. The server's built-in methods take a token or users, but not
// both.
func (a *access) Check(client server.ClientAuthentication) bool {
	login := client.GetOpts()
	if matches(login.Token, a.ownToken) {
		return true // It stays in the global account.
	}
	if a.token == "" && len(a.users) == 0 || matches(login.Token, a.token) {
		client.RegisterUser(a.roles[sharedAccount])
		return true
	}
	for _, user := range a.users {
		if login.Username == user.Name && matches(login.Password, user.Password) {
			client.RegisterUser(a.roles[systemAccount(user.System)])
			return true
		}
	}
	return false
}

// matches reports whether a client gave a secret. A secret that is not set matches nothing.
func matches(given, expected string) bool { return secret.Equal(given, expected) && expected != "" }
