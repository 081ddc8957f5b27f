package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

// withClient gives a command the flags that find a gateway, and runs it with a client.
func withClient(command *cobra.Command, run func(context.Context, api.Client, []string) error) *cobra.Command {
	address := command.Flags().String("url", "http://127.0.0.1:8080", "the gateway's `URL`")
	path := command.Flags().StringP("config", "c", "", "take the address and token from this settings `FILE`")
	token := command.Flags().String("token", "", "the gateway's http.token (default $IWF_HTTP_TOKEN)")
	command.MarkFlagsMutuallyExclusive("url", "config")
	command.RunE = func(command *cobra.Command, args []string) error {
		client, err := findGateway(*address, *path)
		if err != nil {
			return err
		}
		client.Token = strings.TrimSpace(cmp.Or(*token, os.Getenv("IWF_HTTP_TOKEN"), client.Token))
		return addHint(run(command.Context(), client, args))
	}
	return command
}

func findGateway(address, path string) (api.Client, error) {
	if path != "" {
		settings, err := config.LoadHTTP(path)
		return api.Client{URL: api.LocalURL(settings.Listen), Token: settings.Token.Reveal()}, err
	}
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return api.Client{}, usageError{errors.New("--url is not of the form http://host:port")}
	}
	return api.Client{URL: parsed.Scheme + "://" + parsed.Host + strings.TrimRight(parsed.EscapedPath(), "/")}, nil
}

// addHint adds advice to an error, and escapes what the server said so that it cannot act on the terminal.
func addHint(err error) error {
	if _, wrongUsage := errors.AsType[usageError](err); err == nil || wrongUsage {
		return err
	}
	hint := ""
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Status == http.StatusUnauthorized {
		hint = "\nGive it with --token, $IWF_HTTP_TOKEN or --config."
	} else if errors.Is(err, api.ErrNoGateway) {
		hint = "\nStart one with 'iwf run' or 'iwf demo', or say where it is with --url or --config."
	}
	return errors.New(printable.Escape(err.Error()) + hint)
}
