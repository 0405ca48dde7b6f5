package main

import "github.com/spf13/pflag"

// serverFlags are the flags of a command that serves the page.
type serverFlags struct{ listen, publicURL, cert, key, acme, acmeDirectory string }

// add takes words for what happens without --listen.
func (f *serverFlags) add(flags *pflag.FlagSet, otherwise string) {
	flags.Var(checked(&f.listen, "ADDR:PORT", "", parseAddress), "listen", "address and port to listen on, for TCP and UDP (otherwise "+otherwise+")")
	flags.Var(checked(&f.publicURL, "URL", "", parseText), "public-url", "where a reverse proxy shows this program, such as https://example.org/call/")
	flags.Var(checked(&f.cert, "FILE", "", parseName), "cert", "PEM certificate for HTTPS (otherwise a self-signed one, kept between runs)")
	flags.Var(checked(&f.key, "FILE", "", parseName), "key", "PEM private key of --cert")
	flags.Var(checked(&f.acme, "DOMAIN", "", parseName), "acme", "get and renew a trusted certificate for this name, whose port 443 or 80 must lead here; this accepts the authority's terms")
	flags.Var(checked(&f.acmeDirectory, "URL", "", parseName), "acme-directory", "directory of the authority for --acme (otherwise that of Let's Encrypt)")
}

func (f *serverFlags) check() error {
	switch {
	case f.acme != "" && f.cert+f.key != "":
		return usagef("--acme gets a certificate, and --cert and --key name one: give one or the other")
	case f.acme != "" && f.publicURL != "":
		return usagef("with --public-url the reverse proxy shows its own certificate: leave out --acme")
	case f.acme == "" && f.acmeDirectory != "":
		return usagef("--acme-directory needs the name to certify: give --acme")
	case (f.cert == "") != (f.key == ""):
		return usagef("--cert and --key go together: give both or neither")
	}
	return nil
}
