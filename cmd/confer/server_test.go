package main

import (
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestACMEThatWouldNotBeUsedIsRefused(t *testing.T) {
	t.Parallel()
	for line, says := range map[string]string{
		"call --acme call.test --cert a.pem --key b.pem":                 "one or the other",
		"relay --acme call.test --public-url https://call.test/":         "leave out --acme",
		"call --acme call.test --via http://127.0.0.1:1 --via-token any": "give --acme to the relay",
		"relay": "give --acme",
	} {
		words := strings.Fields(line + " --acme-directory https://127.0.0.1:1/dir")
		wantFailure(t, testenv.NewProgram(t, words[0], words[1:]...).WithoutListen().Start(), exitUsage, says)
	}
}
