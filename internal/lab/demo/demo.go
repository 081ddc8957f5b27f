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
	w, err := buildWorld(ctx, logging.New(logSettings, options.Log))
	if err != nil {
		return err
	}
	defer w.close()

	n := &narrator{out: options.Out, arrivals: w.arrivals}
	addresses := w.gateway.Addresses()
	n.say("The gateway is running between three simulated sides:\n")
	n.say("  LMR system    JSON over NATS   %s", addresses.NATS)
	n.say("  MC server     SIP              %s, the gateway at %s", w.mc.Addr(), addresses.SIP)
	n.say("  off-network   UDP multicast    port %d on loopback", w.device.Port())
	if !options.Once {
		n.say("\nConsole: http://%s/", addresses.HTTP)
	}
	if err := n.tell(ctx, story(w), !options.Once); err != nil {
		if ctx.Err() != nil && !options.Once {
			return nil // Ctrl-C is how the demo is meant to end.
		}
		return err
	}
	n.say("\nEvery alert and every cancel arrived.")
	if !options.Once {
		w.panel.offer(players(w))
		suggest(n, w)
		n.follow(ctx)
	}
	return nil
}

func suggest(n *narrator, w *world) {
	addresses := w.gateway.Addresses()
	n.say("\nThe gateway is still running. Its console has buttons that play each side:\n\n  http://%s/", addresses.HTTP)
	n.say("\nOr try these in another terminal, and watch here:\n")
	for _, arguments := range []string{
		fmt.Sprintf("sim lmr alert --nats %s --unit 1001 --lat 48.8584 --lon 2.2945", addresses.NATS),
		fmt.Sprintf("sim lmr cancel --nats %s --unit 1001", addresses.NATS),
		fmt.Sprintf("sim mc alert --gateway sip:%s", addresses.SIP),
		fmt.Sprintf("sim offnet alert --port %d --user sip:sar4@mc.example.org", w.device.Port()),
		fmt.Sprintf("alerts --url http://%s", addresses.HTTP),
	} {
		n.say("  %s %s", program(), arguments)
	}
	n.say("\nCtrl-C stops it.\n")
}

// program is what the user typed to start this process.
func program() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/iwf"
	}
	return os.Args[0]
}
