// Command hvym signs tokens and opens tunnels with a Stellar key.
//
// Devices often have a certificate with a negative serial number, which Go would not even parse.
//
//go:debug x509negativeserial=1
package main

import (
	"os"

	"heavymeta.art/hvym/internal/cli"
)

func main() {
	os.Exit(cli.Main())
}
