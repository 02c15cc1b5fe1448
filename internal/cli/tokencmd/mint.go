package tokencmd

import (
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// mintFlagTypes lists, for each flag that not every type takes, the types that do.
var mintFlagTypes = []struct {
	flag  string
	types []anytoken.Type
}{
	{"service", []anytoken.Type{anytoken.Tunnel}},
	{"iss", []anytoken.Type{anytoken.Tunnel}},
	{"claim", []anytoken.Type{anytoken.Tunnel}},
	{"claim-json", []anytoken.Type{anytoken.Tunnel}},
	{"claims", []anytoken.Type{anytoken.Tunnel}},
	{"caveat", []anytoken.Type{anytoken.Access, anytoken.Secret, anytoken.Data}},
	{"encrypt", []anytoken.Type{anytoken.Data}},
	{"name", []anytoken.Type{anytoken.Data}},
}

// minting is the command line of `token mint`.
type minting struct {
	kind       anytoken.Type
	receiver   envelope.Peer
	tunnel     jwt.TunnelRequest // its TTL and Now serve every type
	caveats    []macaroon.Caveat
	claimsFile string
	files      []string // none, or the one with a secret or content
	name       string
	encrypt    bool
	out        *command.Destination
	header     []byte // of the container, once a DATA token is minted for one
}

func newMintCommand(a *command.App) *cobra.Command {
	var m minting
	cmd := &cobra.Command{
		Use:   "mint --aud ADDRESS [FILE|-]",
		Short: "Sign a TUNNEL, ACCESS, SECRET or DATA token",
		Long: `Sign a token with your key and print it. Until it expires, whoever holds it can
present it to its audience as you.

A SECRET token carries text that only its audience can read. A DATA token carries
a file that anyone can read, unless you give --encrypt. Both take their content
from FILE or a pipe.`,
		Example: `  hvym token mint --aud "$RELAY" --service web --ttl 15m --claim zone=eu
  hvym token mint --type access --aud "$BOB" --caveat role=reader
  hvym token mint --type secret --aud "$BOB" < password.txt
  hvym token mint --type data --aud "$BOB" --encrypt -o report.hvym report.pdf`,
		Args: command.ArgCount(0, 1),
	}
	typeFlag(cmd, &m.kind, anytoken.Tunnel, "type of token")
	command.ParsedFlag(cmd, &m.receiver, "aud", "ADDRESS", "", "address of the relay, service or person that the token is for", parseAudience)
	command.DurationFlag(cmd, &m.tunnel.TTL, "ttl", "1h", "how long the token is valid; 0 means no expiry")
	command.ListFlag(cmd, &m.tunnel.Services, "service", "NAME", `TUNNEL: service that the holder may serve (repeatable; default pintheon)`, command.ParseNonEmpty)
	command.ParsedFlag(cmd, &m.tunnel.Issuer, "iss", "TEXT", jwt.TunnelIssuer, "TUNNEL: the issuer (iss) that the token names", command.ParseNonEmpty)
	cmd.Flags().Var(claimFlag{claims: &m.tunnel.Claims}, "claim", "TUNNEL: add a claim whose value is text (repeatable)")
	cmd.Flags().Var(claimFlag{claims: &m.tunnel.Claims, isJSON: true}, "claim-json", "TUNNEL: add a claim whose value is JSON (repeatable)")
	command.ParsedFlag(cmd, &m.claimsFile, "claims", command.FileKind, "", "TUNNEL: add the claims of the JSON object in this file, or - for stdin", command.ParsePath)
	cmd.Flags().Var(caveatFlag{&m.caveats}, "caveat", "ACCESS, SECRET, DATA: add a condition that the verifier must name (repeatable)")
	cmd.Flags().BoolVar(&m.encrypt, "encrypt", false, "DATA: hide the file's content from all but the audience and you")
	command.ParsedFlag(cmd, &m.name, "name", "NAME", "", "DATA: file name that the receiver sees (default: FILE's)", parseFileName)
	m.out = command.DestinationFlags(cmd, "write to this file; a DATA token is saved in the .hvym format if the name ends so")
	now, keys := command.NowFlag(cmd), a.KeyFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := m.checkUsage(cmd, args); err != nil {
			return err
		}
		if err := m.out.Check(); err != nil {
			return err
		}
		fromFile, err := readClaimsFile(a, m.claimsFile)
		if err != nil {
			return err
		}
		m.tunnel.Claims = append(fromFile, m.tunnel.Claims...)
		key, err := keys.Load()
		if err != nil {
			return err
		}
		m.files = args
		token, err := mint(a, key, &m, now)
		if err != nil {
			return tokenio.Explain(err)
		}
		return deliverToken(a, &m, token)
	}
	return cmd
}

// parseAudience also takes an X25519 key, and explains any other text as an address.
func parseAudience(text string) (envelope.Peer, error) {
	if peer, err := envelope.ParsePeer(text); err == nil {
		return peer, nil
	}
	address, err := identity.ParseTypedAddress(text)
	return envelope.AddressPeer(address), err
}

func parseFileName(name string) (string, error) {
	if safe := datatoken.SafeName(name); safe != name {
		return "", command.WithHint(errors.New("it is not a plain file name"), "use a name such as %q", safe)
	}
	return name, nil
}

func (m *minting) checkUsage(cmd *cobra.Command, args []string) error {
	for _, only := range mintFlagTypes {
		if cmd.Flags().Changed(only.flag) && !slices.Contains(only.types, m.kind) {
			return command.Usagef("--%s cannot apply to --type %s; it needs --type %s", only.flag, m.kind, joinTypes(only.types))
		}
	}
	switch {
	case !cmd.Flags().Changed("aud"):
		return command.Usagef("--aud is required: the address (G...) that the token is for")
	case m.kind == anytoken.Tunnel && m.receiver.Address().IsZero():
		return command.Usagef("a TUNNEL token's --aud is an address (G...), not an X25519 key")
	case len(args) > 0 && m.kind != anytoken.Secret && m.kind != anytoken.Data:
		return command.Usagef("--type %s takes no argument; a file needs --type secret or data", m.kind)
	case m.wantsContainer() && m.kind != anytoken.Data:
		return command.Usagef("a .hvym file holds a DATA token; give --type data, or -o another name")
	case m.claimsFile == "-" && cmd.Flag("key").Value.String() == "-":
		return command.Usagef("--claims - and --key - both need stdin; give one of them a file")
	case m.out.Force && !m.out.IsFile():
		return command.Usagef("--force applies only with -o FILE")
	}
	return nil
}

func joinTypes(types []anytoken.Type) string {
	text := string(types[0])
	for _, other := range types[1:] {
		text += " or " + string(other)
	}
	return text
}

func (m *minting) wantsContainer() bool {
	return strings.EqualFold(filepath.Ext(m.out.Path), hvymfile.Extension)
}

func mint(a *command.App, key identity.Key, m *minting, now func() time.Time) ([]byte, error) {
	content, err := mintContent(a, m)
	if err != nil {
		return nil, err
	}
	m.tunnel.Audience, m.tunnel.Now = m.receiver.Address(), now() // after a pipe that may have been slow
	terms := macaroon.Terms{Caveats: m.caveats, Expires: expiryAfter(m.tunnel.Now, m.tunnel.TTL)}
	draft := anytoken.Draft{Type: m.kind, Claims: m.tunnel.Claims, Caveats: m.caveats, EmptyFile: m.kind == anytoken.Data && len(content) == 0 && !m.encrypt}
	var token string
	switch m.kind {
	case anytoken.Data:
		text, err := mintData(a, key, m, content, terms)
		if err == nil {
			warnOfPython(a, draft)
		}
		return text, err
	case anytoken.Secret:
		token, err = macaroon.MintSecret(key, m.receiver, content, terms)
	case anytoken.Access:
		token, err = macaroon.MintAccess(key, m.receiver, terms)
	default:
		token, err = jwt.MintTunnel(key, m.tunnel)
	}
	if err != nil && !errors.Is(err, macaroon.ErrSecretNotText) {
		err = command.AsUsage(err) // everything else in the request came from a flag
	}
	if registered, ok := errors.AsType[*jwt.RegisteredClaimError](err); ok {
		err = command.WithHint(err, "leave it out; %s sets that claim", flagsOfClaims[registered.Name])
	} else if err == nil {
		warnOfPython(a, draft)
	}
	return []byte(token), err
}

func warnOfPython(a *command.App, draft anytoken.Draft) {
	for _, reason := range draft.PythonObstacles() {
		a.Notef("warning: the Python library hvym-stellar cannot read this token: %s", reason)
	}
}

// mintContent reads a SECRET's text or a DATA token's file, byte for byte.
func mintContent(a *command.App, m *minting) ([]byte, error) {
	limit, tooLarge := int64(datatoken.MaxFileSize), datatoken.ErrTooLarge
	switch {
	case m.kind == anytoken.Secret:
		limit, tooLarge = macaroon.MaxSecretSize, macaroon.ErrSecretTooLong
	case m.kind != anytoken.Data:
		return nil, nil
	}
	input, err := a.OpenMessageInput(m.files)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	content, err := textin.ReadBytes(input, input.KnownSize(), limit)
	if errors.Is(err, textin.ErrTooLarge) {
		return nil, tooLarge
	} else if err != nil {
		return nil, input.Explain(err)
	}
	return content, nil
}

func deliverToken(a *command.App, m *minting, token []byte) error {
	if m.out.IsFile() {
		var end []byte
		if !m.wantsContainer() {
			end = []byte("\n")
		}
		done := a.Progress("Saving")
		err := m.out.SaveParts(m.header, token, end)
		if done(); err != nil {
			return err
		}
		return a.ConfirmChange(map[string]string{"type": string(m.kind), "path": m.out.Path}, "Wrote %s", m.out.Path)
	}
	before, after := "", "\n"
	if a.JSON { // no token needs escaping, and an encoder would copy a large one
		before, after = `{"token":"`, `","type":"`+string(m.kind)+"\"}\n"
	}
	_, err := io.Copy(a.Stdout, io.MultiReader(strings.NewReader(before), bytes.NewReader(token), strings.NewReader(after)))
	return err
}
