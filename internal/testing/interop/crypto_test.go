package interop

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/cli"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

const fileName = "résumé 1.bin"

// A parcel is one content in one form, between two fresh keys.
type parcel struct {
	form, kind       string
	content          []byte
	sender, receiver identity.Key
	dir              string
}

// parcels pairs each form with the contents that it can hold.
func parcels(t *testing.T, forms ...string) []parcel {
	t.Helper()
	noise := make([]byte, 10_000_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	contents := map[string][]byte{
		"empty": {}, "binary": append([]byte("\x00\xff\r\n"), noise[:999]...), "non-ASCII": []byte("päss | 密码 🔑"), "10 MB": noise,
		"lines": []byte(" one\r\ntwo\n\nthree"), "long text": bytes.Repeat([]byte("é"), 12_000),
	}
	var all []parcel
	for _, form := range forms {
		kinds := []string{"empty", "binary", "non-ASCII", "10 MB"}
		switch form {
		case "access": // the content is a caveat's value
			kinds = []string{"non-ASCII"}
		case "secret", "base64": // Python takes only text
			kinds = []string{"non-ASCII", "lines", "long text"}
		}
		for _, kind := range kinds {
			p := parcel{form, kind, contents[kind], identity.GenerateKey(), identity.GenerateKey(), t.TempDir()}
			if err := os.WriteFile(p.path(fileName), p.content, 0o600); err != nil {
				t.Fatal(err)
			}
			all = append(all, p)
		}
	}
	return all
}

func (p parcel) path(name string) string { return filepath.Join(p.dir, name) }

func (p parcel) request(op, in, out string) request {
	r := request{
		"op": op, "form": p.form, "in": p.path(in), "out": p.path(out), "name": fileName,
		"sender": p.sender.Secret(), "receiver": p.receiver.Secret(),
	}
	if p.form == "access" {
		r["role"] = string(p.content)
	}
	return r
}

// hvym runs a command as key, and returns its stdout.
func (p parcel) hvym(t *testing.T, key identity.Key, stdin []byte, args ...string) []byte {
	t.Helper()
	var stdout, stderr bytes.Buffer
	env := map[string]string{"HVYM_HOME": p.dir, "HVYM_SECRET": key.Secret()}
	if code := cli.Run(t.Context(), command.Process{
		Args: args, Stdin: bytes.NewReader(stdin), Stdout: &stdout, Stderr: &stderr,
		Getenv: func(name string) string { return env[name] },
	}); code != 0 {
		t.Errorf("%s, %s: hvym %s: exit %d\n%.300s%s", p.form, p.kind, strings.Join(args, " "), code, &stdout, &stderr)
	}
	return stdout.Bytes()
}

func (p parcel) makeWithHvym(t *testing.T) {
	t.Helper()
	to, file := p.receiver.Address().String(), p.path(fileName)
	encrypt, mint := []string{"encrypt", "--to", to, file}, []string{"token", "mint", "--aud", to, "--type"}
	args := map[string][]string{
		"hybrid":     encrypt,
		"asymmetric": append(encrypt, "--scheme", "asymmetric"),
		"base64":     append(encrypt, "--base64"),
		"access":     append(mint, "access", "--caveat", "role="+string(p.content)),
		"secret":     append(mint, "secret", file),
		"data":       append(mint, "data", file),
		"container":  append(mint, "data", file, "-o", p.path("made.hvym")),
		"sealed":     append(mint, "data", file, "--encrypt"),
	}[p.form]
	if made := p.hvym(t, p.sender, nil, args...); p.form != "container" {
		if err := os.WriteFile(p.path("made.hvym"), made, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func (p parcel) openWithHvym(t *testing.T) {
	t.Helper()
	from, made := p.sender.Address().String(), must(os.ReadFile(p.path("made")))
	decrypt, open := []string{"decrypt", "--from", from}, []string{"token", "open", "-", "--sub", from, "-o", "-"}
	switch p.form {
	case "hybrid", "asymmetric":
		p.compare(t, p.hvym(t, p.receiver, made, decrypt...))
	case "base64": // encrypt_to_file seals a token
		p.compare(t, p.hvym(t, p.receiver, p.hvym(t, p.receiver, made, decrypt...), open...))
	case "access":
		p.hvym(t, p.receiver, made, "token", "verify", "-", "--sub", from, "--caveat", "role="+string(p.content))
	default:
		p.compare(t, p.hvym(t, p.receiver, made, open...))
	}
}

func (p parcel) compare(t *testing.T, got []byte) {
	t.Helper()
	if !bytes.Equal(got, p.content) {
		t.Errorf("%s, %s: got %d bytes %.40q, want %d bytes %.40q", p.form, p.kind, len(got), got, len(p.content), p.content)
	}
}

// runPython calls then for each parcel whose request succeeded.
func runPython(t *testing.T, all []parcel, op, in, out string, then func(parcel)) {
	t.Helper()
	var requests []request
	for _, p := range all {
		requests = append(requests, p.request(op, in, out))
	}
	for i, reply := range askScript(t, "testdata/crypto_peer.py", requests) {
		switch p := all[i]; {
		case op == "read" && p.kind == "empty" && (p.form == "data" || p.form == "container"):
			// The library cannot open an empty file, even in a token of its own.
			if !strings.Contains(reply.Error, "does not contain file data") {
				t.Errorf("%s, empty: Python no longer refuses it as documented: %q", p.form, reply.Error)
			}
		case reply.Error != "":
			t.Errorf("%s, %s: Python: %s", p.form, p.kind, reply.Error)
		default:
			then(p)
		}
	}
}

func TestPythonOpensWhatHvymMakes(t *testing.T) {
	t.Parallel()
	all := parcels(t, "hybrid", "asymmetric", "base64", "access", "secret", "data", "container", "sealed")
	for _, p := range all {
		p.makeWithHvym(t)
	}
	runPython(t, all, "read", "made.hvym", "opened", func(p parcel) { p.compare(t, must(os.ReadFile(p.path("opened")))) })
}

func TestHvymOpensWhatPythonMakes(t *testing.T) {
	t.Parallel()
	all := parcels(t, "hybrid", "asymmetric", "base64", "access", "secret", "data", "container")
	runPython(t, all, "make", fileName, "made", func(p parcel) { p.openWithHvym(t) })
}

func TestPythonsCaveatsOnData(t *testing.T) {
	t.Parallel()
	runPython(t, parcels(t, "caveats")[1:2], "make", fileName, "made", func(p parcel) {
		args := []string{"token", "open", p.path("made"), "-o", "-", "--caveat=role=editor", "--caveat=level=3", "--caveat=file_owner=zoë"}
		p.compare(t, p.hvym(t, p.receiver, nil, args...))
		caveats := []macaroon.Caveat{{Key: "role", Value: "editor"}, {Key: "level", Value: "3"}, {Key: "file_owner", Value: "zoë"}}
		for i := range caveats {
			want := datatoken.Expect{Caveats: slices.Clone(caveats)}
			want.Caveats[i].Value += "0"
			_, _, err := datatoken.Open(must(os.ReadFile(p.path("made"))), p.receiver, want)
			if refusal, ok := errors.AsType[*datatoken.Error](err); !ok || refusal.Reason != macaroon.ReasonCaveat {
				t.Errorf("with a wrong %s: %v", caveats[i].Key, err)
			}
		}
	})
}
