package keyfile

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/cosmos/go-bip39"
	"github.com/stellar/go-stellar-sdk/strkey"

	"heavymeta.art/hvym/internal/identity"
)

// The phrases and their accounts are test cases of SEP-5.
const (
	phrase12 = "illness spike retreat truth genius clock brain pass fit cave bargain toe"
	phrase15 = "resource asthma orphan phone ice canvas fire useful arch jewel impose vague theory cushion top"
	phrase24 = "bench hurt jump file august wise shallow faculty impulse spring exact slush " +
		"thunder author capable act festival slice deposit sauce coconut afford frown better"
	secret   = "SBGWSG6BTNCKCOB3DIFBGCVMUPQFYPA2G4O34RMTB343OYPXU5DJDVMN"
	account0 = "GDRXE2BQUC3AZNPVFSCEZ76NJ3WWL25FYFK6RGZGIEKWE4SOOHSUJUJ6"
	account9 = "GBTVYYDIYWGUQUTKX6ZMLGSZGMTESJYJKJWAATGZGITA25ZB6T5REF44"
)

func TestParse(t *testing.T) {
	seed := hex.EncodeToString(strkey.MustDecode(strkey.VersionByteSeed, secret))
	numbered := ""
	for i, word := range strings.Fields(phrase12) {
		numbered += fmt.Sprintf("%d. %s\n", i+1, strings.ToUpper(word))
	}
	withPath := "seed_phrase = '" + phrase12 + "'\nhd_path = 9\n"
	for name, c := range map[string]struct {
		text  string
		index *uint32
		want  string
	}{
		"secret":         {secret + "\n", nil, account0},
		"pasted secret":  {"# mine\n \"" + strings.ToLower(secret[:30]+"\n"+secret[30:]) + "\" ", nil, account0},
		"seed":           {seed, nil, account0},
		"0x seed":        {"0x" + strings.ToUpper(seed), nil, account0},
		"12 words":       {phrase12, nil, account0},
		"numbered words": {numbered, nil, account0},
		"index":          {phrase12, new(uint32(9)), account9},
		"15 words":       {phrase15, nil, "GAVXVW5MCK7Q66RIBWZZKZEDQTRXWCZUP4DIIFXCCENGW2P6W4OA34RH"},
		"24 words":       {phrase24, new(uint32(1)), "GB3MTYFXPBZBUINVG72XR7AQ6P2I32CYSXWNRKJ2PV5H5C7EAM5YYISO"},
		"zero entropy":   {strings.Repeat("abandon ", 11) + "about", nil, "GB3JDWCQJCWMJ3IILWIGDTQJJC5567PGVEVXSCVPEQOTDN64VJBDQBYX"},
		"identity":       {`secret_key = "` + secret + `"`, nil, account0},
		"hd_path":        {withPath, nil, account9},
		"index wins":     {withPath, new(uint32(0)), account0},
	} {
		if key, err := parse(c.text, c.index); err != nil || key.Address().String() != c.want {
			t.Errorf("%s: got %v (%v), want %s", name, key.Address(), err, c.want)
		}
	}
}

func TestParseRefusesWithoutEchoing(t *testing.T) {
	for text, want := range map[string]string{
		" \n":             "empty",
		account0:          "an address",
		secret[:55] + "A": "bad checksum",
		"abcd":            "32",
		phrase12 + " toe": "has 13",
		strings.Replace(phrase12, "spike", "spyke", 1): "word 2",
		strings.Replace(phrase12, "toe", "illness", 1): "bad checksum",
		"secret_key = S":                                 "line 1",
		"public_key = '" + account0 + "'":                "an address",
		"version = 2\nsecret_key = '" + secret + "'":     "upgrade hvym",
		"seed_phrase = '" + phrase12 + "'\nhd_path=-1":   "path or account",
		"seed_phrase = 'x'\nhd_path = 2147483648":        "index is over",
		"seed_phrase = 'x'\nsecret_key='" + secret + "'": "both",
	} {
		_, err := parse(text, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		} else if strings.Contains(err.Error(), secret[:20]) || strings.Contains(err.Error(), "spyke") {
			t.Errorf("the error repeats its input: %v", err)
		}
	}
	if _, err := parse(secret, new(uint32(1))); err == nil {
		t.Error("an index was ignored for a single key")
	}
}

// BIP-39 libraries that count in big integers have lost leading zeros.
func TestPhrasesWithLeadingZeros(t *testing.T) {
	for size := 16; size <= 32; size += 4 {
		for zeros := range 4 {
			entropy := bytes.Repeat([]byte{0xa5}, size)
			clear(entropy[:zeros])
			phrase, err := bip39.NewMnemonic(entropy)
			if err == nil {
				_, err = parse(phrase, nil)
			}
			if err != nil {
				t.Errorf("%x: %v", entropy, err)
			}
		}
	}
}

func TestOwnFileParsesBack(t *testing.T) {
	key := identity.GenerateKey()
	if got, err := parse(string(New(key).Bytes()), nil); err != nil || got.Address() != key.Address() {
		t.Errorf("got %v (%v), want %v", got.Address(), err, key.Address())
	}
}
