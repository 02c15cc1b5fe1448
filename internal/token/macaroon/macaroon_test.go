package macaroon

import (
	"bytes"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	wire "gopkg.in/macaroon.v2"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

var (
	sender, receiver, stranger = seeded(1), seeded(2), seeded(3)
	toReceiver                 = envelope.AddressPeer(receiver.Address())

	now    = time.Unix(1790000000, 0)
	editor = Caveat{"role", "editor"}
	terms  = Terms{Caveats: []Caveat{editor}, Expires: now.Add(time.Hour)}
	usual  = Expect{Caveats: terms.Caveats, Now: now}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seeded(n byte) identity.Key { return must(identity.KeyFromSeed(bytes.Repeat([]byte{n}, 32))) }

func eachType(t *testing.T, test func(t *testing.T, kind Type, text string)) {
	t.Run("access", func(t *testing.T) { test(t, Access, must(MintAccess(sender, toReceiver, terms))) })
	t.Run("secret", func(t *testing.T) { test(t, Secret, must(MintSecret(sender, toReceiver, []byte("sesame"), terms))) })
}

// verdict returns the reason for rejecting a token, or "" if it is valid.
func verdict(text string, key identity.Key, want Expect) Reason {
	_, err := Verify(text, key, want)
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Reason
	} else if err != nil {
		return "not an *Error"
	}
	return ""
}

func expect(t *testing.T, name string, got, want Reason) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", name, got, want)
	}
}

func unpack(text string) []byte {
	body, _, _ := strings.Cut(text, "|")
	return must(base64.RawURLEncoding.DecodeString(body))
}

// pack gives edited packets a fresh checksum, as a forger would.
func pack(packets []byte) string {
	body := base64.RawURLEncoding.EncodeToString(packets)
	return body + "|" + checksum(body)
}

// appended adds conditions as other software might, with none of Attenuate's checks.
func appended(text string, conditions ...string) string {
	macaroon := &must(Parse(text)).macaroon
	for _, condition := range conditions {
		must(0, macaroon.AddFirstPartyCaveat([]byte(condition)))
	}
	return must(marshal(macaroon))
}

func TestEachFaultHasItsReason(t *testing.T) {
	eachType(t, func(t *testing.T, kind Type, text string) {
		expect(t, "intact", verdict(text, receiver, usual), "")
		expect(t, "another key", verdict(text, stranger, usual), ReasonWrongKey)
		expect(t, "sent back to its sender", verdict(text, sender, usual), ReasonWrongKey)
		expect(t, "another sender", verdict(text, receiver, Expect{Sender: stranger.Address()}), ReasonSubject)
		expect(t, "unnamed caveat", verdict(text, receiver, Expect{Now: now}), ReasonCaveat)
		expect(t, "another value", verdict(text, receiver, Expect{Now: now, Caveats: []Caveat{{"role", "admin"}}}), ReasonCaveat)
		expect(t, "handled caveat", verdict(text, receiver, Expect{Now: now, Handled: []string{"role"}}), "")
		expect(t, "typo", verdict(text[:40]+"!"+text[41:], receiver, usual), ReasonChecksum)
		expect(t, "trailing text", verdict(text+"|more", receiver, usual), ReasonMalformed)
		expect(t, "trailing packets", verdict(pack(append(unpack(text), "000ecid a = b\n"...)), receiver, usual), ReasonMalformed)
		for end := 16; end < len(text); end++ {
			expect(t, "cut", verdict(text[:end], receiver, usual), ReasonTruncated)
		}
		removed := pack(bytes.Replace(unpack(text), []byte("0016cid role = editor\n"), nil, 1))
		expect(t, "removed caveat", verdict(removed, receiver, usual), map[Type]Reason{Access: ReasonWrongKey, Secret: ReasonSignature}[kind])
	})
	for _, text := range []string{"", "|", "a.b.c", strings.Repeat("A", MaxSize+1)} {
		expect(t, "no macaroon", verdict(text, receiver, usual), ReasonMalformed)
	}
}

func TestOnlyTheLocationSurvivesAFlippedBit(t *testing.T) {
	eachType(t, func(t *testing.T, kind Type, text string) {
		packets := unpack(text)
		location := bytes.Index(packets, []byte(kind))
		for i := range packets {
			flipped := slices.Clone(packets)
			flipped[i] ^= 1 << (i % 8)
			token, err := Verify(pack(flipped), receiver, Expect{Handled: []string{"role"}, Now: now})
			if unsigned := i >= location && i < location+len(kind); (err == nil) != unsigned {
				t.Errorf("byte %d of %q: %v", i, packets, err)
			} else if unsigned && token.Type != kind {
				t.Errorf("byte %d changed the type to %s", i, token.Type)
			}
		}
	})
}

func TestRelabelledAccessTokenDoesNotOpen(t *testing.T) {
	text := pack(bytes.Replace(unpack(must(MintAccess(sender, toReceiver, terms))), []byte("ACCESS"), []byte("SECRET"), 1))
	_, _, err := Open(text, receiver, usual)
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Reason != ReasonType {
		t.Errorf("got %v", err)
	}
}

func TestSenderIsRecovered(t *testing.T) {
	for n := range byte(16) {
		key := seeded(n)
		access := must(MintAccess(key, toReceiver, Terms{}))
		from := must(Verify(access, receiver, Expect{})).Sender
		if !from.Address.IsZero() || !slices.Contains(from.Candidates[:], key.Address()) {
			t.Errorf("ACCESS from %s shows %s", key, from)
		}
		if got := must(Verify(access, receiver, Expect{Sender: key.Address()})).Sender.Address; got != key.Address() {
			t.Errorf("ACCESS expected from %s shows %s", key, got)
		}
		secret := must(MintSecret(key, toReceiver, nil, Terms{}))
		for _, candidate := range from.Candidates {
			if valid := verdict(secret, receiver, Expect{Sender: candidate}) == ""; valid != (candidate == key.Address()) {
				t.Errorf("SECRET from %s, expected from %s: valid is %t", key, candidate, valid)
			}
		}
	}
}

func TestUnusableSenderIsRefused(t *testing.T) {
	// Anyone knows the shared secret of the small-order keys 0 and 1.
	for _, key := range [][]byte{make([]byte, 32), append([]byte{1}, make([]byte, 31)...), bytes.Repeat([]byte{0xff}, 32), {9}} {
		text := must(marshal(must(wire.New(nil, base64.URLEncoding.AppendEncode(nil, key), "ACCESS", wire.V1))))
		expect(t, "unusable sender", verdict(text, receiver, usual), ReasonSubject)
	}
}

func TestAppendedCaveatsOnlyNarrow(t *testing.T) {
	eachType(t, func(t *testing.T, _ Type, text string) {
		zone := Caveat{"zone", "a = b"}
		narrowed := must(Attenuate(text, Terms{Caveats: []Caveat{zone}}))
		expect(t, "both named", verdict(narrowed, receiver, Expect{Caveats: []Caveat{zone, editor}, Now: now}), "")
		expect(t, "only the first", verdict(narrowed, receiver, usual), ReasonCaveat)
		expect(t, "a second role", verdict(appended(text, "role = admin"), receiver, Expect{Caveats: []Caveat{{"role", "admin"}}, Now: now}), ReasonCaveat)
		for condition, want := range map[string]Reason{
			"no separator": ReasonCaveat, "": ReasonCaveat, "file_type = txt": ReasonCaveat,
			"exp = soon": ReasonMalformed, "exp = 0": ReasonExpired, "exp = -62135596800": ReasonExpired,
			"exp = 9223372036854775807": "", "k = " + strings.Repeat("v", MaxCaveatSize): ReasonMalformed,
		} {
			expect(t, condition, verdict(appended(text, condition), receiver, usual), want)
		}
		macaroon := &must(Parse(text)).macaroon
		must(0, macaroon.AddThirdPartyCaveat([]byte("key"), []byte(editor.String()), "elsewhere"))
		expect(t, "third party", verdict(must(marshal(macaroon)), receiver, usual), ReasonCaveat)
	})
}

func TestEarliestExpiryCounts(t *testing.T) {
	eachType(t, func(t *testing.T, _ Type, text string) {
		for added, counts := range map[time.Duration]time.Duration{time.Minute: time.Minute, 9 * time.Hour: time.Hour} {
			narrowed, want := must(Attenuate(text, Terms{Expires: now.Add(added)})), usual
			want.Now = now.Add(counts + time.Second - 1)
			expect(t, "last second", verdict(narrowed, receiver, want), "")
			want.Now = now.Add(counts + time.Second)
			expect(t, "a second late", verdict(narrowed, receiver, want), ReasonExpired)
		}
	})
}

func TestLimits(t *testing.T) {
	longest := Caveat{"k", strings.Repeat("v", MaxCaveatSize-len("k = "))}
	secret := bytes.Repeat([]byte{'s'}, MaxSecretSize)
	full := must(MintSecret(sender, toReceiver, secret, Terms{Caveats: slices.Repeat([]Caveat{longest}, MaxCaveats)}))
	if _, got, err := Open(full, receiver, Expect{Caveats: []Caveat{longest}}); err != nil || !bytes.Equal(got, secret) {
		t.Errorf("the largest token does not open: %v", err)
	}
	if _, err := Attenuate(full, Terms{Expires: now}); err == nil {
		t.Error("attenuated past the limit")
	}
	expect(t, "one caveat too many", verdict(appended(full, "a = b"), receiver, usual), ReasonMalformed)

	secret = append(secret, 's')
	if _, err := MintSecret(sender, toReceiver, secret, Terms{}); !errors.Is(err, ErrSecretTooLong) {
		t.Errorf("a longer secret: %v", err)
	}
	sealed := base64.URLEncoding.EncodeToString(must(envelope.SealHybrid(sender, toReceiver, secret)))
	if _, err := mint(Secret, sender, toReceiver, "|"+sealed, Terms{}); err == nil {
		t.Error("MaxSecretSize is less than the format holds")
	}
	if _, err := MintSecret(sender, toReceiver, []byte{0xff}, Terms{}); !errors.Is(err, ErrSecretNotText) {
		t.Errorf("a binary secret: %v", err)
	}
}

func TestUnwritableCaveatsAreRefused(t *testing.T) {
	for i, caveat := range []Caveat{
		{"", "v"}, {"exp", "1"}, {"exp = 1", "v"}, {" k", "v"}, {"k", "a\nb"}, {"k", "\xff"},
		{"k", strings.Repeat("v", MaxCaveatSize)}, {"k", sender.Secret()},
	} {
		if _, err := MintAccess(sender, toReceiver, Terms{Caveats: []Caveat{caveat}}); err == nil || identity.ContainsSecret(err.Error()) {
			t.Errorf("case %d: %v", i, err)
		}
	}
}
