package certs

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/mholt/acmez/v3/acme"
)

const (
	hookTimeout   = 5 * time.Minute
	lastCleanup   = 5 * time.Second
	maxHookOutput = 1024
)

// A dnsHook is a program that answers DNS-01. It returns once the record is visible.
type dnsHook string

func (h dnsHook) Present(ctx context.Context, c acme.Challenge) error {
	return h.run(ctx, "present", c)
}

func (h dnsHook) CleanUp(ctx context.Context, c acme.Challenge) error {
	if ctx.Err() != nil { // an abandoned order still removes its record
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), lastCleanup)
		defer cancel()
	}
	return h.run(ctx, "cleanup", c)
}

func (h dnsHook) run(ctx context.Context, action string, c acme.Challenge) error {
	ctx, cancel := context.WithTimeout(ctx, hookTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, string(h), action, c.DNS01TXTRecordName()+".", c.DNS01KeyAuthorization()) //nolint:gosec // the operator's own program
	// The relay's settings may hold its key.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return strings.HasPrefix(entry, "HVYM_") || strings.HasPrefix(entry, "TUNNLER_")
	})
	var complaint head
	cmd.Stderr, cmd.WaitDelay = &complaint, time.Second
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("the DNS hook failed to %s: %w: %q", action, err, complaint)
	}
	return nil
}

// head keeps the start of what is written to it.
type head []byte

func (h *head) Write(data []byte) (int, error) {
	*h = append(*h, data[:min(len(data), maxHookOutput-len(*h))]...)
	return len(data), nil
}
