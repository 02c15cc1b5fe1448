package tokenio

import (
	"bytes"
	"encoding/json"
	"strconv"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/token/anytoken"
)

// Verdict is one result of `token verify`, under --json or --batch.
type Verdict struct {
	anytoken.Result
	Line            int        // of the input; 0 outside a batch
	Rejection       *jwt.Error // nil for a valid token
	AudienceChecked bool
}

// AppendJSON appends the verdict as one line. It avoids encoding/json, which
// would scan the claims of every token in a batch a second time.
func (v Verdict) AppendJSON(dst []byte) []byte {
	text := func(name, value string) {
		dst = strictjson.AppendString(append(dst, `,"`+name+`":`...), value)
	}
	dst = strconv.AppendBool(append(dst, `{"valid":`...), v.Rejection == nil)
	if v.Line > 0 {
		dst = strconv.AppendInt(append(dst, `,"line":`...), int64(v.Line), 10)
	}
	if v.Type != "" && (v.Rejection == nil || v.Rejection.Reason != jwt.ReasonMalformed && v.Rejection.Reason != jwt.ReasonType) {
		text("type", string(v.Type))
	}
	switch {
	case v.Rejection != nil:
		text("reason", string(v.Rejection.Reason))
		text("error", v.Rejection.Detail)
		if hint := Hint(v.Rejection); hint != "" {
			text("hint", hint)
		}
	case v.Summary != nil:
		fields, _ := json.Marshal(v.Summary) // it holds only text and numbers
		dst = append(append(dst, `,"audience_checked":true,`...), command.EscapeControls(fields[1:len(fields)-1])...)
	default:
		text("signer", v.Tunnel.Subject.String())
		dst = strconv.AppendBool(append(dst, `,"audience_checked":`...), v.AudienceChecked)
		dst = append(append(dst, `,"claims":`...), JSONOnOneLine(v.Tunnel.Payload)...)
	}
	return append(dst, "}\n"...)
}

// JSONOnOneLine returns valid JSON with no line breaks or terminal controls.
func JSONOnOneLine(document []byte) []byte {
	for _, b := range document {
		if b <= ' ' || b > '~' {
			var compact bytes.Buffer
			_ = json.Compact(&compact, document) // fails only on invalid JSON
			return command.EscapeControls(compact.Bytes())
		}
	}
	return document
}
