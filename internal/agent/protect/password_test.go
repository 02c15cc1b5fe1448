package protect

import (
	"errors"
	"strings"
	"testing"
)

func TestAFileOfAnotherKindIsNotTakenForThePassword(t *testing.T) {
	bcrypt := "$2y$05$" + strings.Repeat("a", 53)
	for _, text := range []string{
		"demo:$apr1$salt1234$abcdefghijklmnopqrstuv\n", "other:" + bcrypt, bcrypt, "demo:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=",
		"# users\na:" + bcrypt + "\nb:" + bcrypt + "\n", "demo:realm:" + strings.Repeat("0f", 16), "demo:$6$salt$abcdefghijklmnop",
	} {
		if _, _, err := ParsePassword("demo", text); !errors.Is(err, ErrHashed) {
			t.Errorf("%q: %v", text, err)
		}
	}
	for text, doubted := range map[string]bool{
		"demo:hunter2": true, "HVYM_BASIC_AUTH_PASSWORD=x": true, `export PASSWORD="x"`: true, `password = "x"`: true, `{"password":"x"}`: true, `"x y"`: true,
		"hunter2": false, "a:b": false, "$5$": false, "c2VjcmV0==": false, "it's": false, "password123": false,
	} {
		if password, doubt, err := ParsePassword("demo", text+"\n"); err != nil || password != text || (doubt != "") != doubted {
			t.Errorf("%q: %q, %q, %v", text, password, doubt, err)
		}
	}
}
