package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/metrics"
	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/relay"
	"github.com/confer-rtc/confer/web"
)

type relayFlags struct {
	server  serverFlags
	options relay.Options
	metrics string
}

func relayCommand() *cobra.Command {
	var f relayFlags
	command := &cobra.Command{
		Use:   "relay",
		Short: "Bring together hosts and guests behind NAT",
		Long: `Run a relay on a machine that everyone can reach. It carries signalling,
serves the page, and relays media where there is no direct path. It prints the
URL that hosts give to --via, and they need its token too.`,
		Example: `  # On a public machine
  ` + relayTokenVariable + `=TOKEN confer relay --public-address relay.example.org

  # With a certificate that browsers trust
  ` + relayTokenVariable + `=TOKEN confer relay --acme relay.example.org`,
		Args: noArguments,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command.Context()) },
	}
	flags := command.Flags()
	f.server.add(flags, port.Default)
	flags.Var(checked(&f.options.PublicAddress, "HOST[:PORT]", "", parseText), "public-address", "name or address by which others reach this machine")
	flags.Var(checked(&f.options.Token, "TOKEN", "", parseText), "token", "token that a host must have (otherwise $"+relayTokenVariable+")")
	flags.BoolVar(&f.options.AllowPrivate, "allow-private", false, "also relay to loopback, link-local and private addresses")
	addMetricsFlag(flags, &f.metrics)
	return command
}

func (f *relayFlags) run(ctx context.Context) error {
	if err := f.server.check(); err != nil {
		return err
	}
	options := f.options
	if options.Token = token(options.Token, relayTokenVariable); options.Token == "" {
		return usagef("a relay needs a token for its hosts: set %s to a long random text, or give --token", relayTokenVariable)
	}
	console := terminal.NewConsole()
	defer console.Close()
	options.Listen, options.PublicURL, options.Cert, options.Key = f.server.listen, f.server.publicURL, f.server.cert, f.server.key
	options.ACME, options.ACMEDirectory = f.server.acme, f.server.acmeDirectory
	options.Page, options.Notice = web.Handler(), console.Notice
	running, err := relay.Start(options)
	if err != nil {
		return err
	}
	defer running.Close()
	if f.metrics != "" {
		server, err := metrics.Serve(f.metrics, release(), func(sheet metrics.Sheet) { metrics.Relay(sheet, running.Stats()) })
		if err != nil {
			return err
		}
		defer server.Close()
	}
	if _, err := fmt.Println(running.URL()); err != nil {
		return fmt.Errorf("cannot print the URL: %w", err)
	}
	console.Open("")
	<-ctx.Done()
	return nil
}
