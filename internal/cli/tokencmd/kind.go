package tokencmd

import (
	"fmt"

	"heavymeta.art/hvym/internal/token/tokenkind"
)

// otherKind reports a JWT that the token commands can name, but not check.
func otherKind(token string) (tokenkind.Kind, bool) {
	kind, known := tokenkind.Of(token)
	return kind, known && kind != tokenkind.Tunnel
}

// nameOtherKind returns a refusal that says what token is, or else err.
func nameOtherKind(token string, err error) error {
	if kind, other := otherKind(token); other {
		return wrongType(fmt.Sprintf("the token's type is %s; %s", kind.Name, kind.Checker))
	}
	return err
}
