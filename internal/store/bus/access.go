package bus

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"

	"github.com/nats-io/nats-server/v2/server"
)

// Permissions alone cannot keep clients apart: all of them need _INBOX.>, and a
// request may name any subject for its reply. So the gateway and JetStream have
// the global account to themselves, each system has one, and holders of the token
// share one. Only up and down cross between accounts, and the server then swaps the
// reply subject for one under _R_ that leads back to the requester alone.
const (
	sharedAccount  = "lmr"
	inboxes        = "_INBOX.>"
	crossedReplies = "_R_.>"
	events         = "iwf.events.>"
)

const (
	maxConnections        = 8192
	maxAccountConnections = 1024
	// maxSubscriptions is for each connection.
	maxSubscriptions = 1024
)

func systemAccount(system string) string { return "lmr-" + system }

// access decides who a client of the embedded server is.
type access struct {
	// ownToken is the gateway's. It never leaves the process.
	ownToken string
	token    string
	users    []User
	// roles are by account name. They are complete before the server listens.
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

// connect opens the ways between the accounts.
func (a *access) connect(host *server.Server) error {
	gateway := host.GlobalAccount()
	shared, err := a.addRole(host, sharedAccount, "*", &server.Permissions{
		// Nothing of the gateway's is there in this account. The denial makes a client's mistake plain.
		Publish: &server.SubjectPermission{Deny: []string{"iwf.>", "$JS.>", "$SYS.>"}},
	})
	if err != nil {
		return err
	}
	if err := share(gateway, shared, events); err != nil {
		return err
	}
	for _, user := range a.users {
		name := systemAccount(user.System)
		if a.roles[name] != nil {
			continue
		}
		up, down := subjects(user.System)
		own, err := a.addRole(host, name, user.System, &server.Permissions{
			Publish:   &server.SubjectPermission{Allow: []string{up, crossedReplies}},
			Subscribe: &server.SubjectPermission{Allow: []string{down, inboxes}},
		})
		if err == nil {
			err = share(own, shared, up) // Holders of the token can watch every system.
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
func (a *access) addRole(host *server.Server, name, system string, permissions *server.Permissions) (*server.Account, error) {
	account, err := host.LookupAccount(name)
	if err != nil {
		return nil, err
	}
	a.roles[name] = &server.User{Account: account, Permissions: permissions}
	up, down := subjects(system)
	gateway := host.GlobalAccount()
	return account, errors.Join(serve(gateway, account, up), serve(account, gateway, down))
}

// serve carries requests from one account to another, and their replies back.
func serve(responder, requester *server.Account, subject string) error {
	if err := responder.AddServiceExport(subject, []*server.Account{requester}); err != nil {
		return err
	}
	return requester.AddServiceImport(responder, subject, subject)
}

// share lets one account hear what is published in another.
func share(publisher, listener *server.Account, subject string) error {
	if err := publisher.AddStreamExport(subject, []*server.Account{listener}); err != nil {
		return err
	}
	return listener.AddStreamImport(publisher, subject, "")
}

// Check implements server.Authentication, whose own kinds take a token or users but not both.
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

// matches takes a time that tells nothing of the secret. An empty one matches nothing.
func matches(given, secret string) bool {
	left, right := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(left[:], right[:]) == 1 && secret != ""
}
