package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/operator/api"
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
		return explain(run(command.Context(), client, args))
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

// explain says what to do about an error, and keeps what a server said from acting on the terminal.
func explain(err error) error {
	if _, wrongUsage := errors.AsType[usageError](err); err == nil || wrongUsage {
		return err
	}
	hint := ""
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Status == http.StatusUnauthorized {
		hint = "\nGive it with --token, $IWF_HTTP_TOKEN or --config."
	} else if errors.Is(err, api.ErrNoGateway) {
		hint = "\nStart one with 'iwf run' or 'iwf demo', or say where it is with --url or --config."
	}
	return errors.New(harmless(err.Error()) + hint)
}

// actsOnTerminal is true of control characters, and of those that reorder or break a line.
func actsOnTerminal(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// harmless spells out, as JSON would, the characters that act on a terminal.
func harmless(text string) string {
	var out strings.Builder
	for _, r := range text {
		if actsOnTerminal(r) {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// printJSON writes one line, in which no character acts on a terminal.
func printJSON[T any](out io.Writer, value T) error {
	line, err := json.Marshal(value)
	if err == nil {
		_, err = fmt.Fprintln(out, harmless(string(line)))
	}
	return err
}

// printTable aligns rows of cells. An empty cell shows as a dash.
func printTable(out io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = cmp.Or(harmless(row[i]), "-")
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

// joinGiven joins the parts that are not empty.
func joinGiven(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" }), separator)
}

func age(d time.Duration) string { return max(d, 0).Round(time.Second).String() }

func ago(then, now time.Time) string { return age(now.Sub(then)) + " ago" }

// counted gives "1 alert" or "2 alerts".
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
