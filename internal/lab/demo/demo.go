// Package demo runs the real gateway between three simulated sides and narrates.
package demo

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/lmr-iwf/iwf/internal/support/logging"
)

// Options say how to run the demo.
type Options struct {
	// Once ends the demo after its story.
	Once    bool
	Verbose bool
	// Out gets the narration, and Log the gateway's errors or, if Verbose, its whole log.
	Out, Log io.Writer
}

// Run tells the story and, unless Once is set, goes on until ctx ends.
func Run(ctx context.Context, options Options) error {
	logSettings := logging.Settings{Level: "error", Format: "text"}
	if options.Verbose {
		logSettings.Level = "info"
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s, err := startSession(ctx, logging.New(logSettings, options.Log))
	if err != nil {
		return err
	}
	defer s.Close()

	n := &narrator{out: options.Out, arrivals: s.arrivals}
	addresses := s.Addresses()
	n.say("The gateway is running between three simulated sides:\n")
	n.say("  LMR system    JSON over NATS   %s", addresses.NATS)
	n.say("  MC server     SIP              %s, the gateway at %s", s.MC.Addr(), addresses.SIP)
	n.say("  off-network   UDP multicast    port %d on loopback", s.Device.Port())
	if !options.Once {
		n.say("\nConsole: http://%s/", addresses.HTTP)
	}
	if err := n.tell(ctx, story(s), !options.Once); err != nil {
		if ctx.Err() != nil && !options.Once {
			return nil // Ctrl-C is how the demo is meant to end.
		}
		return err
	}
	n.say("\nEvery alert and every cancel arrived.")
	if !options.Once {
		s.panel.offer(players(s))
		suggestCommands(n, s)
		n.follow(ctx)
	}
	return nil
}

// suggestCommands tells the user what to try once the story is over.
func suggestCommands(n *narrator, s *session) {
	addresses := s.Addresses()
	n.say("\nThe gateway is still running. Its console has buttons that play each side:\n\n  http://%s/", addresses.HTTP)
	n.say("\nOr try these in another terminal, and watch here:\n")
	for _, arguments := range []string{
		fmt.Sprintf("sim lmr alert --nats %s --unit 1001 --lat 48.8584 --lon 2.2945", addresses.NATS),
		fmt.Sprintf("sim lmr cancel --nats %s --unit 1001", addresses.NATS),
		fmt.Sprintf("sim mc alert --gateway sip:%s", addresses.SIP),
		fmt.Sprintf("sim offnet alert --port %d --user sip:sar4@mc.example.org", s.Device.Port()),
		fmt.Sprintf("alerts --url http://%s", addresses.HTTP),
	} {
		n.say("  %s %s", program(), arguments)
	}
	n.say("\nCtrl-C stops it.\n")
}

// program returns what the user typed to start this process.
func program() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/iwf"
	}
	return os.Args[0]
}
