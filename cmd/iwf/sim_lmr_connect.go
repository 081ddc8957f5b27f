package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/internal/store/bus"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const tokenVariable = "IWF_NATS_TOKEN"

func (f *lmrSimFlags) connect() (*nats.Conn, error) {
	if _, _, err := lmradapter.Subjects(f.radio.System); err != nil {
		return nil, usageError{err}
	}
	options, err := f.clientOptions()
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect(f.url, options...)
	if err == nil {
		return conn, nil
	}
	hint := noGatewayHint("nats")
	_, unparsed := errors.AsType[*url.Error](err)
	switch {
	case unparsed: // The error quotes the URL, password and all.
		return nil, usageError{errors.New("--nats is not of the form nats://[user:password@]host[:port]")}
	case errors.Is(err, nats.ErrAuthorization):
		hint = "Log in with --token, $" + tokenVariable + ", --creds, or user:password@ in --nats"
	case errors.Is(err, nats.ErrTLS):
		hint = "Name the authority of the server's certificate with --ca"
	}
	address := f.url[strings.LastIndex(f.url, "@")+1:] // This leaves out any password.
	return nil, fmt.Errorf("cannot connect to NATS at %s: %w\n%s", address, err, hint)
}

func (f *lmrSimFlags) clientOptions() ([]nats.Option, error) {
	options := []nats.Option{
		nats.Name("iwf sim lmr"), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		// The client would print a denial for each repeat. The commands report it once.
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}),
	}
	switch {
	case f.credentials != "":
		if err := bus.CheckCredentials(f.credentials); err != nil {
			return nil, fmt.Errorf("--creds: %w", err)
		}
		options = append(options, nats.UserCredentials(f.credentials))
	case !strings.Contains(f.url, "@"):
		options = append(options, nats.Token(cmp.Or(f.token, os.Getenv(tokenVariable))))
	}
	if f.authorities != "" {
		options = append(options, nats.RootCAs(f.authorities))
	}
	return options, nil
}

func (f *lmrSimFlags) denied(cause error) error {
	return fmt.Errorf("this login may not act as system %s: %w", f.radio.System, cause)
}
