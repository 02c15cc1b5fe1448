package signin

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/store/atomicfile"
	"heavymeta.art/hvym/internal/text/textin"
)

const fileVersion = 1

// ErrNoSession means that a login is needed: none is stored, or it has expired.
var ErrNoSession = errors.New("there is no current session")

// A Session signs in as one address until it expires.
type Session struct {
	Email, Binding string
	User           identity.Address
	Expires        time.Time
	ephemeral      identity.Key
}

// NewSession checks that binding is current, and is for this address and key.
// The domain's signature is left to verifiers.
func NewSession(email, binding string, ephemeral identity.Key, now time.Time) (*Session, error) {
	chain, err := sbo.PeekChain(binding, now)
	if err != nil {
		return nil, err
	}
	if canonical(chain.Email) != canonical(email) || chain.Delegate != ephemeral.Address() {
		return nil, errors.New("it is for another address or key")
	}
	return &Session{Email: chain.Email, Binding: binding, User: chain.User, Expires: chain.Expires, ephemeral: ephemeral}, nil
}

// Assert signs in to the application at audience. Send it Binding too.
func (s *Session) Assert(audience, nonce string, now time.Time) (string, error) {
	if !now.Before(s.Expires) {
		return "", fmt.Errorf("%w for %s", ErrNoSession, s.Email)
	}
	return sbo.SignAssertion(s.ephemeral, s.Email, audience, nonce, now)
}

func canonical(email string) string {
	if name, domain, err := sbo.SplitEmail(email); err == nil {
		return name + "@" + domain
	}
	return email
}

// A Store keeps a session for each address, in files that only their owner reads.
type Store struct{ dir string }

// NewStore returns the store in hvym's home.
func NewStore(home string) Store { return Store{filepath.Join(home, "sessions")} }

type sessionFile struct {
	Version int    `json:"version"`
	Email   string `json:"email"`
	Binding string `json:"session_binding"`
	Seed    string `json:"ephemeral_private_key"`
	Expires int64  `json:"expires_at"`
}

// Path is an address's file. A hash names it, since an address may hold a slash.
func (s Store) Path(email string) string {
	return filepath.Join(s.dir, fmt.Sprintf("%.16x.json", sha256.Sum256([]byte(canonical(email)))))
}

func (s Store) read(path string) (file sessionFile, err error) {
	text, err := textin.ReadFile(path, maxReply)
	if err != nil {
		return file, err
	}
	err = json.Unmarshal([]byte(text), &file)
	switch {
	case file.Version > fileVersion:
		return file, fmt.Errorf("%s is from a newer hvym; upgrade to use it", path)
	case err != nil || file.Version != fileVersion:
		return file, damaged(path)
	}
	return file, nil
}

func damaged(path string) error { return fmt.Errorf("%s is damaged; delete it and log in again", path) }

// Load returns an address's current session, or ErrNoSession.
func (s Store) Load(email string, now time.Time) (*Session, error) {
	path := s.Path(email)
	file, err := s.read(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && now.Unix() >= file.Expires {
		return nil, fmt.Errorf("%w for %s", ErrNoSession, email)
	} else if err != nil {
		return nil, err
	}
	seed, _ := hex.DecodeString(file.Seed)
	key, err := identity.KeyFromSeed(seed)
	if err != nil {
		return nil, damaged(path)
	}
	session, err := NewSession(email, file.Binding, key, now)
	if rejected, ok := errors.AsType[*rejection.Error](err); ok && rejected.Reason == sbo.ReasonNotYetValid {
		return nil, err
	} else if err != nil {
		return nil, damaged(path)
	}
	return session, nil
}

// A SeveralSessionsError means that no address was named, and several have a session.
type SeveralSessionsError struct{ Emails []string }

func (e *SeveralSessionsError) Error() string {
	return "several addresses are logged in: " + strings.Join(e.Emails, ", ")
}

// Choose is Load, except that an empty email means the only address with a current session.
func (s Store) Choose(email string, now time.Time) (*Session, error) {
	if email != "" {
		return s.Load(email, now)
	}
	switch emails := s.Emails(now); len(emails) {
	case 0:
		return nil, ErrNoSession
	case 1:
		return s.Load(emails[0], now)
	default:
		return nil, &SeveralSessionsError{emails}
	}
}

// LoadOrLogin returns user's current session for email, and reports that it was
// reused. If there is none, or replace is set, it stores the one that login returns.
func (s Store) LoadOrLogin(email string, user identity.Address, replace bool, login func() (*Session, error)) (session *Session, reused bool, err error) {
	if !replace {
		switch session, err = s.Load(email, time.Now()); {
		case err == nil && session.User == user:
			return session, true, nil
		case err != nil && !errors.Is(err, ErrNoSession):
			return nil, false, err
		}
	}
	if session, err = login(); err != nil {
		return nil, false, err
	}
	return session, false, s.Save(session)
}

// Emails lists the addresses that have a current session.
func (s Store) Emails(now time.Time) (emails []string) {
	entries, _ := os.ReadDir(s.dir) // no directory, no sessions
	for _, entry := range entries {
		file, err := s.read(filepath.Join(s.dir, entry.Name()))
		if err == nil && now.Unix() < file.Expires && filepath.Base(s.Path(file.Email)) == entry.Name() {
			emails = append(emails, file.Email)
		}
	}
	return emails
}

// Save replaces the address's session, unless a newer hvym wrote it.
func (s Store) Save(session *Session) error {
	path := s.Path(session.Email)
	if file, err := s.read(path); file.Version > fileVersion {
		return err
	}
	private, ok := session.ephemeral.Signer().(ed25519.PrivateKey)
	if !ok {
		return errors.New("the session's key cannot be stored")
	}
	data, err := json.Marshal(sessionFile{fileVersion, session.Email, session.Binding, hex.EncodeToString(private.Seed()), session.Expires.Unix()})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Replace(path, append(data, '\n'), 0o600)
}
