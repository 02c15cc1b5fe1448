package datatoken

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/biscuit-auth/biscuit-go/v2"
	"github.com/biscuit-auth/biscuit-go/v2/datalog"
	"github.com/biscuit-auth/biscuit-go/v2/parser"
	"github.com/biscuit-auth/biscuit-go/v2/pb"
	"google.golang.org/protobuf/proto"

	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/token/macaroon"
)

var blockParser = parser.New()

// randomBlock draws on so few names and values that about half of its checks hold.
func randomBlock(r *rand.Rand) string {
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	name := func() string { return pick("a", "b") }
	number := func() string { return pick("0", "1", "2") }
	body := func() string {
		return fmt.Sprintf("%s($x, %s)", name(), pick("$y", "$y", "$x", number())) +
			pick("", "", fmt.Sprintf(", %s(%s, $z)", name(), pick("$x", "$y", number()))) +
			pick("", "", ", $x "+pick("<", ">", "<=", ">=", "==", "+ 1 ==", "* 2 >", "- 1 <", "/ 2 ==")+" "+number(),
				", [0, 2].contains($x)", ", !($x == 1) "+pick("&&", "||")+" $x > 0",
				`, s($s), $s.`+pick("starts_with", "ends_with", "matches", "contains")+pick(`("re")`, `("ad")`))
	}
	var source strings.Builder
	source.WriteString(pick("", `s("read");`, `s("red");`, `s("bad");`))
	for _, n := range r.Perm(18)[:2+r.IntN(4)] { // biscuit-go refuses a repeated fact
		fmt.Fprintf(&source, "%c(%d, %d);", "ab"[n/9], n/3%3, n%3)
	}
	for range r.IntN(3) {
		fmt.Fprintf(&source, "%s(%s, $x) <- %s;", name(), pick("$x", number()), body())
	}
	for range r.IntN(2) {
		fmt.Fprintf(&source, "check if %s%s;", body(), pick("", " or "+body()))
	}
	return source.String()
}

func build(r *rand.ChaCha8, sources []string) *biscuit.Biscuit {
	builder := biscuit.NewBuilder(sender.Signer().(ed25519.PrivateKey), biscuit.WithRandom(r))
	_ = must(0, builder.AddBlock(must(blockParser.Block(sources[0], nil))))
	b := must(builder.Build())
	for _, source := range sources[1:] {
		next := b.CreateBlock()
		_ = must(0, next.AddBlock(must(blockParser.Block(source, nil))))
		b = must(b.Append(r, next.Build()))
	}
	return b
}

// ourVerdict runs the chain and the checks, without the facts of a file.
func ourVerdict(raw []byte) error {
	c, err := parseChain(base64.URLEncoding.AppendEncode(nil, raw))
	if err != nil {
		return err
	}
	if !c.signedBy(sender.Address()) {
		return reject(macaroon.ReasonSignature, "not signed")
	}
	a := new(authority)
	if a.block, err = parseBlock(c.links[0].block, &a.symbols); err != nil {
		return err
	}
	return a.runChecks(c, Expect{})
}

func theirVerdict(raw []byte) error {
	b, err := biscuit.Unmarshal(raw)
	if err != nil {
		return err
	}
	authorizer, err := b.Authorizer(sender.Address().PublicKey(), biscuit.WithWorldOptions(datalog.WithMaxDuration(time.Minute)))
	if err != nil {
		return err
	}
	authorizer.AddPolicy(biscuit.DefaultAllowPolicy)
	return authorizer.Authorize()
}

func TestAgreesWithBiscuitGo(t *testing.T) {
	const rounds = 300
	source := rand.NewChaCha8([32]byte{5})
	r, accepted := rand.New(source), 0
	for range rounds {
		sources := make([]string, 1+r.IntN(3))
		for i := range sources {
			sources[i] = randomBlock(r)
		}
		b := build(source, sources)
		if r.IntN(2) == 0 {
			b = must(b.Seal(source))
		}
		raw := must(b.Serialize())
		if ours, theirs := ourVerdict(raw), theirVerdict(raw); (ours == nil) != (theirs == nil) {
			t.Fatalf("%q\nhvym: %v\nbiscuit-go: %v", sources, ours, theirs)
		} else if ours != nil {
			continue
		}
		accepted++
		var wire pb.Biscuit
		_ = must(0, proto.Unmarshal(raw, &wire))
		switch last := len(wire.GetBlocks()) - 1; {
		case last > 0 && r.IntN(2) == 0:
			slices.Reverse(wire.GetBlocks())
		case last >= 0:
			wire.Blocks = wire.GetBlocks()[:last]
		default:
			wire.Authority.NextKey.Key = sender.Address().PublicKey()
		}
		if altered := must(proto.Marshal(&wire)); ourVerdict(altered) == nil || theirVerdict(altered) == nil {
			t.Fatalf("%q: an altered chain passed", sources)
		}
	}
	if accepted < rounds/5 || accepted > rounds*4/5 {
		t.Errorf("%d of %d were accepted, which hardly tests one side", accepted, rounds)
	}
}

func TestFaultyDatalogIsRefused(t *testing.T) {
	for _, source := range []string{
		`n(0); m($x) <- n($x), 1 / $x == 1;`,
		`n(0); m($y) <- n($x);`,
		`n(0); check if n($x), 1 / $x == 1 or n(0);`,
		`n(0); check if n($x), $x + 1 or n(0);`,
		`check if [1, 1] == [1, 2];`,
		`check if (0 - 9223372036854775807 - 1) / (0 - 1) < 0;`,
	} {
		if ourVerdict(must(build(rand.NewChaCha8([32]byte{}), []string{source}).Serialize())) == nil {
			t.Errorf("%s passed", source)
		}
	}
}

func TestOnlyTheFileMayBeLong(t *testing.T) {
	verdict := func(source string) error {
		source = strings.ReplaceAll(source, "LONG", `"`+strings.Repeat("a", maxAuthoritySize/2+1)+`"`)
		return ourVerdict(must(build(rand.NewChaCha8([32]byte{}), []string{source}).Serialize()))
	}
	if err := verdict(`file_data(LONG);`); err != nil {
		t.Error(err)
	}
	for _, source := range []string{
		`check if LONG.length() < 10;`,
		`file_data(LONG); check if LONG.length() < 10;`,
		`n(0); m(LONG) <- n(0);`,
		`n(1, LONG);`,
		`n([LONG]);`,
		`file_data([LONG]);`,
	} {
		if refused, ok := errors.AsType[*rejection.Error](verdict(source)); !ok || refused.Reason != ReasonTooComplex {
			t.Errorf("%s gave %v, want too_complex", source, refused)
		}
	}
}

func TestNewerFeaturesAreRefused(t *testing.T) {
	add := func(m proto.Message, number byte) { m.ProtoReflect().SetUnknown([]byte{number << 3, 1}) }
	query := func(b *pb.Block) *pb.RuleV2 { return b.GetChecksV2()[0].GetQueries()[0] }
	for name, change := range map[string]func(*pb.SignedBlock, *pb.Block){
		"third-party block": func(s *pb.SignedBlock, _ *pb.Block) { add(s, 4) },
		"signature version": func(s *pb.SignedBlock, _ *pb.Block) { add(s, 5) },
		"key algorithm":     func(s *pb.SignedBlock, _ *pb.Block) { s.NextKey.Algorithm = new(pb.PublicKey_Algorithm(1)) },
		"block version":     func(_ *pb.SignedBlock, b *pb.Block) { b.Version = new(uint32(4)) },
		"block scope":       func(_ *pb.SignedBlock, b *pb.Block) { add(b, 7) },
		"check all":         func(_ *pb.SignedBlock, b *pb.Block) { add(b.GetChecksV2()[0], 2) },
		"rule scope":        func(_ *pb.SignedBlock, b *pb.Block) { add(query(b), 4) },
		"term":              func(_ *pb.SignedBlock, b *pb.Block) { add(query(b).GetBody()[0].GetTerms()[0], 8) },
		"closure":           func(_ *pb.SignedBlock, b *pb.Block) { add(query(b).GetExpressions()[0].GetOps()[0], 4) },
	} {
		var wire pb.Biscuit
		var block pb.Block
		_ = must(0, proto.Unmarshal(must(build(rand.NewChaCha8([32]byte{}), []string{`n(1); check if n($x), $x > 0;`}).Serialize()), &wire))
		signed := wire.GetAuthority()
		_ = must(0, proto.Unmarshal(signed.GetBlock(), &block))
		change(signed, &block)
		signed.Block = must(proto.Marshal(&block))
		signed.Signature = sender.Sign(slices.Concat(signed.GetBlock(), make([]byte, 4), signed.GetNextKey().GetKey()))
		if err, _ := ourVerdict(must(proto.Marshal(&wire))).(*Error); err == nil || err.Reason != ReasonUnsupported { //nolint:errorlint // never wrapped
			t.Errorf("%s: %v", name, err)
		}
	}
}
