package keyfile

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/armor"

	"heavymeta.art/hvym/internal/identity"
)

func encrypt(recipient age.Recipient, text string) string {
	var out strings.Builder
	w := must(age.Encrypt(&out, recipient))
	must(0, errors.Join(second(io.WriteString(w, text)), w.Close()))
	return out.String()
}

func second[T any](_ T, err error) error { return err }

func unlock(text, passphrase string) (identity.Key, error) {
	file, err := Read(strings.NewReader(text))
	if err == nil {
		file, err = file.Unlock(func() (string, error) { return passphrase, nil })
	}
	if err != nil {
		return identity.Key{}, err
	}
	return file.Key(nil)
}

func TestAgeOpensAProtectedFile(t *testing.T) {
	plain := New(identity.GenerateKey())
	protected := must(plain.Protect("open sesame"))
	opened := must(age.Decrypt(armor.NewReader(bytes.NewReader(protected.Bytes())), must(age.NewScryptIdentity("open sesame"))))
	if !bytes.Equal(must(io.ReadAll(opened)), plain.Bytes()) {
		t.Error("age found other content")
	}
}

func TestUnlock(t *testing.T) {
	quick := must(age.NewScryptRecipient("pw"))
	quick.SetWorkFactor(2)
	binary := encrypt(quick, secret)
	armored := pemText(ageBlockType, []byte(binary))
	for _, text := range []string{binary, armored, "\uFEFF# mine\r\n" + strings.ReplaceAll(armored, "\n", "\r\n"), `{"encrypted":` + strconv.Quote(armored) + "}"} {
		if key, err := unlock(text, "pw "); err != nil || key.Address().String() != account0 {
			t.Errorf("%q: got %v (%v)", text, key, err)
		}
	}
	for _, c := range [][3]string{
		{armored, "", "protected by a passphrase"},
		{armored, "other", "passphrase is wrong"},
		{armored[:100], "pw", "cut short"},
		{binary[:len(binary)-1], "pw", "cut short"},
		{armored + armored, "pw", "more than one"},
		{encrypt(quick, armored), "pw", "twice"},
		{strings.Replace(binary, " 2\n", " 21\n", 1), "pw", "work factor is 21"},
		{encrypt(must(age.GenerateX25519Identity()).Recipient(), secret), "pw", "not with a passphrase"},
	} {
		if _, err := unlock(c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}
