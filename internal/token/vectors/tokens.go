package vectors

import (
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// tokenCase is an ACCESS, SECRET or DATA token, minted at the file's now.
type tokenCase struct {
	Token     string            `json:"token"`
	TTL       float64           `json:"ttl"`
	Caveats   map[string]string `json:"caveats"`
	Secret    string            `json:"secret"`
	FileName  string            `json:"file_name"`
	Content   []byte            `json:"content_base64"`
	Container []byte            `json:"hvym_file_base64"`
}

func (c tokenCase) expires(p parties) time.Time {
	if c.TTL == 0 {
		return time.Time{}
	}
	return p.now.Add(time.Duration(c.TTL) * time.Second)
}

func (c tokenCase) checkExpiry(p parties, got time.Time) error {
	if !got.Equal(c.expires(p)) {
		return fmt.Errorf("the expiry differs: got %s", got.UTC().Format(time.RFC3339))
	}
	return nil
}

func (c tokenCase) expect(p parties) macaroon.Expect {
	want := macaroon.Expect{Sender: p.sender.Address(), Now: p.now}
	for key, value := range c.Caveats {
		want.Caveats = append(want.Caveats, macaroon.Caveat{Key: key, Value: value})
	}
	return want
}

// runAccess also mints the token again, since it has no random part.
func (c tokenCase) runAccess(p parties) error {
	token, err := macaroon.Verify(c.Token, p.receiver, c.expect(p))
	if err != nil {
		return err
	}
	if len(token.Caveats) != len(c.Caveats) {
		return fmt.Errorf("the caveats differ: got %q", token.Caveats)
	}
	terms := macaroon.Terms{Caveats: token.Caveats, Expires: c.expires(p)} // a JSON object has no order
	minted, err := macaroon.MintAccess(p.sender, envelope.AddressPeer(p.receiver.Address()), terms)
	if err != nil {
		return err
	}
	return sameBytes("minted token", []byte(minted), []byte(c.Token))
}

func (c tokenCase) runSecret(p parties) error {
	token, secret, err := macaroon.Open(c.Token, p.receiver, c.expect(p))
	if err != nil {
		return err
	}
	if err := sameBytes("secret", secret, []byte(c.Secret)); err != nil {
		return err
	}
	return c.checkExpiry(p, token.Expires)
}

func (c tokenCase) runData(p parties) error {
	if err := c.openData(p, []byte(c.Token)); err != nil || c.Container == nil {
		return err
	}
	text, err := hvymfile.Token(c.Container)
	if err == nil {
		err = c.openData(p, text)
	}
	if err != nil {
		return fmt.Errorf("in the .hvym file: %w", err)
	}
	return nil
}

func (c tokenCase) openData(p parties, text []byte) error {
	token, content, err := datatoken.Open(text, p.receiver, c.expect(p))
	switch {
	case err != nil:
		return err
	case token.Name != c.FileName:
		return errors.New("the file name differs")
	}
	if err := sameBytes("content", content, c.Content); err != nil {
		return err
	}
	return c.checkExpiry(p, token.Expires)
}
