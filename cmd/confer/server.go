package main

import "github.com/spf13/pflag"

// serverFlags are the flags of a command that serves the page.
type serverFlags struct{ listen, publicURL, cert, key string }

// add takes words for what happens without --listen.
func (f *serverFlags) add(flags *pflag.FlagSet, otherwise string) {
	flags.Var(checked(&f.listen, "ADDR:PORT", "", parseAddress), "listen", "address and port to listen on, for TCP and UDP (otherwise "+otherwise+")")
	flags.Var(checked(&f.publicURL, "URL", "", parseText), "public-url", "where a reverse proxy shows this program, such as https://example.org/call/")
	flags.Var(checked(&f.cert, "FILE", "", parseName), "cert", "PEM certificate for HTTPS (otherwise a self-signed one, kept between runs)")
	flags.Var(checked(&f.key, "FILE", "", parseName), "key", "PEM private key of --cert")
}

func (f *serverFlags) check() error {
	if (f.cert == "") != (f.key == "") {
		return usagef("--cert and --key go together: give both or neither")
	}
	return nil
}
