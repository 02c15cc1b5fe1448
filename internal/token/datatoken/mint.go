package datatoken

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"path"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/biscuit-auth/biscuit-go/v2/datalog"
	"github.com/biscuit-auth/biscuit-go/v2/pb"
	"google.golang.org/protobuf/proto"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/macaroon"
)

const (
	maxNameSize = 1024
	// largeFile is the size from which returning garbage to the system is worth a collection.
	largeFile = 16 << 20
)

// ErrTooLarge means that a file is over MaxFileSize.
var ErrTooLarge = errors.New("a DATA token holds at most 256 MiB; split or compress the file")

// A Request describes the token to mint.
type Request struct {
	Name    string // a base name; may be empty
	Content []byte
	Encrypt bool // seal Content with the hybrid scheme first
	// Caveats go on the macaroon, where the verifier must name them.
	Caveats []macaroon.Caveat
	Expires time.Time // zero means never
	Now     time.Time // zero means the present
}

// Mint returns the text of a DATA token, with room to append a line end, and what it says.
func Mint(sender identity.Key, to envelope.Peer, req Request) ([]byte, *Token, error) {
	if len(req.Content) > MaxFileSize {
		return nil, nil, ErrTooLarge
	}
	if len(req.Name) > maxNameSize || !utf8.ValidString(req.Name) {
		return nil, nil, fmt.Errorf("a file's name must be UTF-8 text of at most %d bytes; rename the file", maxNameSize)
	}
	for _, caveat := range req.Caveats {
		if slices.Contains(ownCaveats, caveat.Key) {
			return nil, nil, fmt.Errorf("a DATA token sets the caveat %q itself; choose another name", caveat.Key)
		}
	}
	root, account, err := mintAccount(sender, to, req)
	if err != nil {
		return nil, nil, err
	}
	parsed, err := macaroon.Parse(account)
	if err != nil {
		return nil, nil, err
	}
	content := req.Content
	if req.Encrypt {
		if content, err = envelope.SealHybrid(sender, to, content); err != nil {
			return nil, nil, err
		}
		releaseGarbage(len(content))
	}
	token := &Token{
		Sender: parsed.Sender, Issuer: sender.Address(), Caveats: req.Caveats,
		Created: time.Unix(orNow(req.Now).Unix(), 0).UTC(), Expires: parsed.Expires,
		Name: req.Name, Size: int64(len(content)), SHA256: hashOf(content), Encrypted: req.Encrypt,
	}
	block, bulk, err := authorityBlock(token, root.Address(), content)
	if err != nil {
		return nil, nil, err
	}
	return appendBiscuit(account+Delimiter, root, block, bulk), token, nil
}

// mintAccount returns a fresh root key, and the SECRET token that hands it to the receiver.
func mintAccount(sender identity.Key, to envelope.Peer, req Request) (identity.Key, string, error) {
	seed := make([]byte, 32)
	_, _ = rand.Read(seed) // documented never to fail
	root, err := identity.KeyFromSeed(seed)
	if err != nil {
		return root, "", err
	}
	own := []macaroon.Caveat{{Key: caveatTokenType, Value: factSharedAccount}, {Key: caveatSharedPub, Value: root.Address().String()}}
	account, err := macaroon.MintSecret(sender, to, hex.AppendEncode(nil, seed), macaroon.Terms{Caveats: append(own, req.Caveats...), Expires: req.Expires})
	return root, account, err
}

// authorityBlock encodes the facts. Content too long to equal another symbol is
// left out and returned as bulk, for appendBiscuit to write as the first symbol.
func authorityBlock(t *Token, root identity.Address, content []byte) (block, bulk []byte, err error) {
	var w factWriter
	var data string
	if len(content) > maxNameSize {
		bulk = content
		w.symbols = datalog.SymbolTable{"\xff"} // not UTF-8, so no name equals it
		data = w.symbols[0]
	} else {
		data = base64.StdEncoding.EncodeToString(content)
	}
	skipped := len(w.symbols)
	w.text(factIssuer, t.Issuer.String())
	w.text(factSharedAccount, root.String())
	w.number(factCreated, t.Created.Unix())
	if !t.Expires.IsZero() {
		w.number(factExpires, t.Expires.Unix())
	}
	w.text(factName, t.Name)
	w.number(factSize, t.Size)
	w.text(factHash, t.SHA256)
	w.text(factMaxSize, strconv.FormatInt(t.Size, 10))
	w.text(factType, extension(t.Name))
	if t.Encrypted {
		w.text(factEncryption, string(envelope.Hybrid))
	}
	w.text(factData, data)
	block, err = proto.Marshal(&pb.Block{Symbols: w.symbols[skipped:], Version: proto.Uint32(schemaVersion), FactsV2: w.facts})
	return block, bulk, err
}

type factWriter struct {
	symbols datalog.SymbolTable
	facts   []*pb.FactV2
}

// text leaves out an empty value, as hvym-stellar does.
func (w *factWriter) text(name, value string) {
	if value != "" {
		w.add(name, &pb.TermV2{Content: &pb.TermV2_String_{String_: uint64(w.symbols.Insert(value))}})
	}
}

func (w *factWriter) number(name string, value int64) {
	w.add(name, &pb.TermV2{Content: &pb.TermV2_Integer{Integer: value}})
}

func (w *factWriter) add(name string, term *pb.TermV2) {
	predicate := &pb.PredicateV2{Name: proto.Uint64(uint64(w.symbols.Insert(name))), Terms: []*pb.TermV2{term}}
	w.facts = append(w.facts, &pb.FactV2{Predicate: predicate})
}

// extension is Python's os.path.splitext, in lower case and without the dot.
func extension(name string) string {
	return strings.ToLower(strings.TrimPrefix(path.Ext(strings.TrimLeft(path.Base(name), ".")), "."))
}

func hashOf(content []byte) string {
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:])
}

func orNow(t time.Time) time.Time {
	if t.IsZero() {
		return time.Now()
	}
	return t
}

// releaseGarbage keeps the peak low before a large allocation.
func releaseGarbage(size int) {
	if size > largeFile {
		debug.FreeOSMemory()
	}
}
