package cli

import (
	"bytes"
	"encoding/json"
	"strconv"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
)

// verdict is one result of `token verify`, under --json or --batch.
type verdict struct {
	line            int           // of the input; 0 outside a batch
	kind            string        // as far as it is known
	tunnel          *jwt.Tunnel   // if a valid TUNNEL token
	summary         *tokenSummary // if a valid token of another type
	refusal         *jwt.Error    // if not
	audienceChecked bool
}

// appendJSON appends the verdict as one line. It avoids encoding/json, which
// would scan the claims of every token in a batch a second time.
func (v verdict) appendJSON(dst []byte) []byte {
	text := func(name, value string) {
		dst = strictjson.AppendString(append(dst, `,"`+name+`":`...), value)
	}
	dst = strconv.AppendBool(append(dst, `{"valid":`...), v.refusal == nil)
	if v.line > 0 {
		dst = strconv.AppendInt(append(dst, `,"line":`...), int64(v.line), 10)
	}
	if v.kind != "" && (v.refusal == nil || v.refusal.Reason != jwt.ReasonMalformed && v.refusal.Reason != jwt.ReasonType) {
		text("type", v.kind)
	}
	switch {
	case v.refusal != nil:
		text("reason", string(v.refusal.Reason))
		text("error", v.refusal.Detail)
	case v.summary != nil:
		fields, _ := json.Marshal(v.summary) // it holds only text and numbers
		dst = append(append(dst, `,"audience_checked":true,`...), escapeControls(fields[1:len(fields)-1])...)
	default:
		text("signer", v.tunnel.Subject.String())
		dst = strconv.AppendBool(append(dst, `,"audience_checked":`...), v.audienceChecked)
		dst = append(append(dst, `,"claims":`...), jsonOnOneLine(v.tunnel.Payload)...)
	}
	return append(dst, "}\n"...)
}

// jsonOnOneLine returns valid JSON with no line breaks or terminal controls.
func jsonOnOneLine(document []byte) []byte {
	for _, b := range document {
		if b <= ' ' || b > '~' {
			var compact bytes.Buffer
			_ = json.Compact(&compact, document) // fails only on invalid JSON
			return escapeControls(compact.Bytes())
		}
	}
	return document
}
