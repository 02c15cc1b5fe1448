//go:build !linux

package socket

import (
	"errors"
	"io"
)

func requestBBR(io.Closer) {}

// CheckBBR returns errors.ErrUnsupported: only Linux lets a socket ask for BBR.
func CheckBBR() error { return errors.ErrUnsupported }

// Sending reports false: only Linux is asked what it has yet to deliver.
func Sending(io.Closer) bool { return false }
