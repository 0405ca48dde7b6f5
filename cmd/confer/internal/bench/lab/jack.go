package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"
)

// StartJACK starts a server with no sound card, at 48 kHz and 128 frames, and points this process and
// its later children at it.
func StartJACK(ctx context.Context) (*Process, error) {
	name := fmt.Sprint("confer-bench-", os.Getpid())
	if err := errors.Join(os.Setenv("JACK_DEFAULT_SERVER", name), os.Setenv("JACK_NO_START_SERVER", "1")); err != nil {
		return nil, err
	}
	server, err := Placement{}.Start(exec.Command("jackd", "--name", name, "-d", "dummy", "-r48000", "-p128"))
	if err != nil {
		return nil, err
	}
	if err := retry(ctx, server, "jack_lsp"); err != nil {
		server.Stop()
		return nil, err
	}
	return server, nil
}

// PatchJACK connects two ports, and retries until owner has registered them.
func PatchJACK(ctx context.Context, owner *Process, from, to string) error {
	return retry(ctx, owner, "jack_connect", from, to)
}

func retry(ctx context.Context, awaited *Process, program string, args ...string) error {
	for {
		err := exec.CommandContext(ctx, program, args...).Run()
		if _, failed := errors.AsType[*exec.ExitError](err); !failed {
			return err
		}
		if err := errors.Join(context.Cause(ctx), awaited.Err()); err != nil {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}
