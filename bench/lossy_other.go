//go:build !linux

package main

import (
	"errors"
	"io"
)

// The benchmark runs only on Linux. These let it compile elsewhere.

type lossyLink struct {
	io.Closer
	address string
}

func openLossyLink(*lab, string, bool) (*lossyLink, error) { return nil, errors.ErrUnsupported }
func checkLossyLink(*lab) error                            { return errors.ErrUnsupported }
func rerunInOwnNamespace(*lab) error                       { return errors.ErrUnsupported }
func prepareNamespace(*lab) error                          { return errors.ErrUnsupported }
