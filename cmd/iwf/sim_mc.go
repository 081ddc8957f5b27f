package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// mcSimFlags are the flags that the "sim mc" commands share.
type mcSimFlags struct {
	gateway   string
	gatewayID alert.ID
	json      bool
}

func newSimMCCommand() *cobra.Command {
	flags := mcSimFlags{gatewayID: mcsim.DefaultGatewayID}
	group := commandGroup(&cobra.Command{
		Use:   "mc",
		Short: "Act as an MC server and its users",
		Long: `Act as an MCPTT, MCVideo and MCData server and its users, against a running gateway.

"affiliate" and --request need a group with home: lmr. config.example.yaml has one, commented out.`,
		Example: `  iwf sim mc listen
  iwf sim mc alert --lat 48 --lon 2
  iwf sim mc cancel
  iwf sim mc call --alert
  iwf sim mc affiliate --group sip:county-tac@lmr.example.org`,
	}, newSimMCListenCommand(&flags), newSimMCAlertCommand(&flags), newSimMCCancelCommand(&flags), newSimMCAffiliateCommand(&flags),
		newSimMCCallCommand(&flags), newSimMCGroupStateCommand(&flags))
	group.PersistentFlags().StringVar(&flags.gateway, "gateway", "sip:127.0.0.1:5060", "the gateway's address as a SIP `URI`; no other host is heard")
	group.PersistentFlags().Var(parsedFlag[alert.ID]{&flags.gatewayID, alert.ParseID, "URI"}, "gateway-id", "the gateway's identity, for the Request-URI")
	group.PersistentFlags().BoolVar(&flags.json, "json", false, "print JSON, one line for each message")
	return group
}

func newSimMCListenCommand(flags *mcSimFlags) *cobra.Command {
	var config mcsim.Config
	var noReceipts bool
	command := &cobra.Command{
		Use:   "listen",
		Short: "Print and answer the alerts, cancels, calls and affiliations that the gateway sends",
		Long: `Print and answer what the gateway sends, until interrupted: its alerts, cancels, calls, group
states and affiliations, and the notifications and receipts of the groups that it controls.
Each is accepted, and an alert or cancel gets a receipt, unless the flags say otherwise.
A call is answered with SDP for loopback ports, where nothing listens.`,
		Example: `  iwf sim mc listen
  iwf sim mc listen --json --no-receipts
  iwf sim mc listen --refuse 403 --warning "120 user is not affiliated to this group"`,
		Args: cobra.NoArgs,
	}
	command.Flags().StringVar(&config.Listen, "listen", "127.0.0.1:5070", "the `address` to listen on, for UDP and TCP")
	command.Flags().IntVar(&config.Refusal.Status, "refuse", 0, "refuse everything with this SIP `STATUS`")
	command.Flags().StringVar(&config.Refusal.Warning, "warning", "", "the `text` of the Warning header in a refusal")
	command.Flags().BoolVar(&config.RefuseGroupCancels, "refuse-group-cancels", false, "refuse to end a group's emergency or imminent peril")
	command.Flags().BoolVar(&noReceipts, "no-receipts", false, "send no receipts, as some servers do")
	command.RunE = func(command *cobra.Command, _ []string) error {
		refusing := command.Flags().Changed("refuse") || config.Refusal.Warning != ""
		if refusing && (config.Refusal.Status < 300 || config.Refusal.Status > 699) {
			return usageError{errors.New("a refusal needs --refuse with a SIP status from 300 to 699")}
		}
		if noReceipts {
			config.Receipts = mcsim.NoReceipts
		}
		ctx, stop := context.WithCancelCause(command.Context())
		defer stop(nil)
		out, stopOnError := command.OutOrStdout(), func(err error) {
			if err != nil {
				stop(err)
			}
		}
		config.Received = func(event mcsim.Event) { stopOnError(flags.printEvent(out, event)) }
		config.Called = func(event mcsim.CallEvent) { stopOnError(flags.printCall(out, event)) }
		config.Affiliation = func(request mcside.AffiliationRequest, response mcside.Response) {
			stopOnError(flags.printAffiliation(out, request, response))
		}
		stderr := zerolog.SyncWriter(command.ErrOrStderr())
		server, err := flags.start(config, stderr)
		if err != nil {
			return err
		}
		fmt.Fprintf(stderr, "Listening as an MC server on %s. Press Ctrl-C to stop.\n", server.Addr())
		<-ctx.Done()
		if command.Context().Err() == nil {
			err = context.Cause(ctx)
		}
		return errors.Join(err, server.Close())
	}
	return command
}

func newSimMCAlertCommand(flags *mcSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "alert",
		Short: "Raise an MC user's emergency alert",
		Long: `Notify the gateway of an MC user's emergency alert, and print its answer.
A refusal gives exit code 1.`,
		Example: `  iwf sim mc alert
  iwf sim mc alert --organization EMS --lat 48 --lon 2
  iwf sim mc alert --request --group sip:county-tac@lmr.example.org`,
		Args: cobra.NoArgs,
	}
	subject, config := addMCUserFlags(command)
	command.Flags().StringVar(&subject.Organization, "organization", "", "the `name` of the user's organisation")
	location, asRequest := addLocationFlags(command), addRequestFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		subject.Location, err = location()
		if err != nil {
			return err
		}
		return flags.request(command, *config, func(server *mcsim.Server) (mcside.Response, error) {
			if *asRequest {
				return server.RequestAlert(command.Context(), *subject)
			}
			return server.Alert(command.Context(), *subject)
		})
	}
	return command
}

func newSimMCCancelCommand(flags *mcSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "cancel",
		Short: "Cancel an MC user's alert, or have that user cancel another's",
		Long:  "Notify the gateway that an alert is cancelled, and print its answer. A refusal gives exit code 1.",
		Example: `  iwf sim mc cancel
  iwf sim mc cancel --originated-by sip:engine1@lmr.example.org`,
		Args: cobra.NoArgs,
	}
	subject, config := addMCUserFlags(command)
	var originator alert.ID
	addIDFlag(command, &originator, "originated-by", "whose alert to cancel, if not the user's own")
	asRequest := addRequestFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		by := subject.User
		if originator != "" {
			subject.User = originator
		}
		return flags.request(command, *config, func(server *mcsim.Server) (mcside.Response, error) {
			if *asRequest {
				return server.RequestCancel(command.Context(), *subject, by)
			}
			return server.Cancel(command.Context(), *subject, by)
		})
	}
	return command
}

func newSimMCAffiliateCommand(flags *mcSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "affiliate",
		Short: "Affiliate an MC user to a group that the gateway controls",
		Long: `Affiliate an MC user to a group that is homed in an LMR system. A refusal gives exit code 1.
The gateway then sends that user the group's alerts, which "iwf sim mc listen" prints.
config.example.yaml has the row for the group below, commented out.`,
		Example: `  iwf sim mc affiliate --group sip:county-tac@lmr.example.org
  iwf sim mc affiliate --group sip:county-tac@lmr.example.org --leave`,
		Args: cobra.NoArgs,
	}
	subject, config := addMCUserFlags(command)
	leave := command.Flags().Bool("leave", false, "end the affiliation")
	command.RunE = func(command *cobra.Command, _ []string) error {
		change, result := (*mcsim.Server).Affiliate, mcAffiliationResult{State: mcside.MembershipConfirmed}
		if *leave {
			change, result.State = (*mcsim.Server).Deaffiliate, mcside.MembershipWithdrawn
		}
		err := flags.withServer(command, *config, func(server *mcsim.Server) error {
			ctx, cancel := context.WithTimeout(command.Context(), config.Timeout)
			defer cancel()
			err := change(server, ctx, subject.Service, subject.Group, subject.User)
			if refusal, refused := errors.AsType[mcsim.RefusedError](err); refused {
				result, err = mcAffiliationResult{mcside.MembershipRefused, refusal.Error()}, nil
			}
			return err
		})
		if err != nil {
			return err
		}
		return flags.printResult(command.OutOrStdout(), result, result, result.State != mcside.MembershipRefused)
	}
	return command
}

func addRequestFlag(command *cobra.Command) *bool {
	return command.Flags().Bool("request", false, "ask the gateway as the group's controlling function, for a group with home: lmr")
}

// addMCUserFlags adds the flags of a command that sends, and returns where their values will be.
func addMCUserFlags(command *cobra.Command) (*mcsim.Alert, *mcsim.Config) {
	subject := &mcsim.Alert{Service: alert.MCPTT, Group: "sip:fire-ops@mc.example.org", User: "sip:medic7@mc.example.org"}
	addIDFlag(command, &subject.User, "user", "the MC user who acts")
	addIDFlag(command, &subject.Group, "group", "the MC group")
	addServiceFlag(command, &subject.Service)
	config := new(mcsim.Config)
	command.Flags().StringVar(&config.Listen, "listen", "127.0.0.1:0", "the `address` to send from; not loopback if the gateway is on another host")
	command.Flags().DurationVar(&config.Timeout, "timeout", 5*time.Second, "how long to wait for the answer")
	return subject, config
}

func (f *mcSimFlags) start(config mcsim.Config, stderr io.Writer) (*mcsim.Server, error) {
	if err := mcside.CheckServer(f.gateway); err != nil {
		return nil, usageError{fmt.Errorf("--gateway: %w", err)}
	}
	config.Gateway, config.GatewayID = f.gateway, f.gatewayID
	config.Log = zerolog.New(zerolog.ConsoleWriter{Out: stderr, NoColor: true, TimeFormat: time.TimeOnly}).With().Timestamp().Logger()
	return mcsim.Start(config)
}

// withServer starts a server for one action.
func (f *mcSimFlags) withServer(command *cobra.Command, config mcsim.Config, act func(*mcsim.Server) error) error {
	if err := checkPositive("timeout", config.Timeout); err != nil {
		return err
	}
	server, err := f.start(config, zerolog.SyncWriter(command.ErrOrStderr()))
	if err != nil {
		return err
	}
	err = errors.Join(act(server), server.Close())
	if err != nil {
		return fmt.Errorf("%w\n%s", err, noGatewayHint("gateway"))
	}
	return nil
}

// request sends one message, and prints the gateway's answer.
func (f *mcSimFlags) request(command *cobra.Command, config mcsim.Config, send func(*mcsim.Server) (mcside.Response, error)) error {
	var response mcside.Response
	err := f.withServer(command, config, func(server *mcsim.Server) (err error) {
		response, err = send(server)
		return err
	})
	if err != nil {
		return err
	}
	return f.printResult(command.OutOrStdout(), response, mcAnswer{response.Status, response.Warning}, response.OK())
}
