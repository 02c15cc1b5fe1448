package daemon

import (
	"errors"
	"fmt"
	"regexp"

	"heavymeta.art/hvym/internal/bridge/sbo"
)

func (r Request) check() error {
	// An id has only characters that are safe in a shell, since the user pastes it into one.
	if ok, _ := regexp.MatchString(`^[A-Za-z0-9][\w.:-]*$`, r.ID); !ok || len(r.ID) > maxID {
		return fmt.Errorf("request_id is a letter or digit, then those or . _ : -, and at most %d in all", maxID)
	}
	if r.AppName == "" || r.Challenge == "" {
		return errors.New("app_name and challenge are required")
	}
	if max(len(r.AppName), len(r.AppOrigin), len(r.Challenge), len(r.Purpose)) > maxText {
		return fmt.Errorf("app_name, app_origin, challenge and purpose each have at most %d bytes", maxText)
	}
	// An origin may have no user name, path or non-ASCII letter, which could make it read as another site's.
	if ok, _ := regexp.MatchString(`^https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d{1,5})?$`, r.AppOrigin); !ok {
		return errors.New("app_origin must be an origin such as https://app.example.com, in lower-case ASCII and with no path")
	}
	if r.Email == "" {
		return nil
	}
	_, _, err := sbo.SplitEmail(r.Email)
	return err
}
