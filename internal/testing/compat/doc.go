// Package compat has only tests, which hold today's hvym to its release.
//
// They build the released commit from the repository's history, and run it and
// today's binary as real processes on loopback. Both are black boxes. Wording
// of help and messages may differ, and today's binary may add things; all else
// that a program could rely on must be the same. Start at build_test.go.
package compat
