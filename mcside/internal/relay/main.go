// Command relay passes MESSAGE requests on over TCP with sipgo alone. It reads no body and
// stores nothing, so test/bench uses it to show the most that the SIP library can do.
//
//	relay LISTEN NEXT-HOP
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: relay LISTEN NEXT-HOP, each a host:port")
		os.Exit(2)
	}
	if err := relay(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "relay:", err)
		os.Exit(1)
	}
}

func relay(listen, nextHop string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	agent, err := sipgo.NewUA()
	if err != nil {
		return err
	}
	server, err := sipgo.NewServer(agent)
	if err != nil {
		return err
	}
	client, err := sipgo.NewClient(agent)
	if err != nil {
		return err
	}
	server.OnMessage(func(request *sip.Request, transaction sip.ServerTransaction) {
		onward := request.Clone()
		onward.SetDestination(nextHop)
		status, phrase := sip.StatusServiceUnavailable, "Service Unavailable"
		response, err := client.Do(ctx, onward, sipgo.ClientRequestAddVia)
		if err == nil && response != nil {
			status, phrase = response.StatusCode, response.Reason
		}
		_ = transaction.Respond(sip.NewResponseFromRequest(request, status, phrase, nil)) // The generator counts what goes unanswered.
	})
	err = server.ListenAndServe(ctx, "tcp", listen)
	if ctx.Err() != nil {
		return nil // A signal has stopped it.
	}
	return err
}
