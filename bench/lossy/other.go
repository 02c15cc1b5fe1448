//go:build !linux

package lossy

import (
	"context"
	"errors"
	"io"
)

// A Link works only on Linux. This file lets the benchmark compile elsewhere.
type Link struct {
	io.Closer
	Address string
}

// Open always fails.
func Open(context.Context, string, bool) (*Link, error) { return nil, errors.ErrUnsupported }

// Check always fails.
func Check(context.Context) error { return errors.ErrUnsupported }

// Rerun always fails.
func Rerun(context.Context, ...string) error { return errors.ErrUnsupported }

// PrepareNamespace always fails.
func PrepareNamespace(context.Context) error { return errors.ErrUnsupported }
