//go:build !race

package e2e

import (
	"bytes"
	"crypto"
	"encoding/json"
	"encoding/pem"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/go-jose/go-jose/v4"
	"github.com/letsencrypt/pebble/v2/acme"
	"github.com/letsencrypt/pebble/v2/core"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
)

// restoreReleased gives the relay the ACME records that the first release stored, moved to this CA
// and to this week. edit may change the files first. It returns them, by base name.
func (r *acmeRelay) restoreReleased(t *testing.T, edit func(files map[string][]byte)) map[string][]byte {
	t.Helper()
	text, err := os.ReadFile("../../../testdata/released/v1/acme.json")
	check(t, err)
	text = regexp.MustCompile(`127\.0\.0\.1-\d+`).ReplaceAll(text, []byte("127.0.0.1-"+portOf(r.ca.server.URL)))
	text = regexp.MustCompile(`"time": "[^"]*"`).ReplaceAll(text, []byte(`"time": "`+time.Now().Format(time.RFC3339)+`"`))
	var records map[string]map[string]json.RawMessage
	check(t, json.Unmarshal(text, &records))
	files := map[string][]byte{}
	for key, record := range records {
		if raw, isFile := record["data"]; isFile {
			var data []byte
			check(t, json.Unmarshal(raw, &data))
			files[path.Base(key)] = data
		}
	}

	var key crypto.Signer
	key, err = certmagic.PEMDecodePrivateKey(files["default.key"])
	check(t, err)
	account := &core.Account{Account: acme.Account{Status: acme.StatusValid}, Key: &jose.JSONWebKey{Key: key.Public()}}
	_, err = r.ca.db.AddAccount(account)
	check(t, err)
	files["default.json"] = regexp.MustCompile(`https://[^"]*/my-account/\w+`).ReplaceAll(files["default.json"], []byte(r.ca.server.URL+"/my-account/"+account.ID))
	edit(files)

	file, err := boltstore.Open(filepath.Join(r.operator.home, "relay.db"))
	check(t, err)
	defer file.Close()
	for key, record := range records {
		if data, isFile := files[path.Base(key)]; isFile {
			record["data"], err = json.Marshal(data)
			check(t, err)
		}
		check(t, store.Set(t.Context(), file, "acme/"+key, record))
	}
	return files
}

func TestACMEKeepsWhatTheReleaseStored(t *testing.T) {
	t.Parallel()
	r := newACMERelay(t, pebbleOptions{})
	// A crash has left the relay's own certificate beside the wrong key.
	files := r.restoreReleased(t, func(files map[string][]byte) { files["relay.test.key"] = files["default.key"] })
	r.start(t, "--open", "--acme-budget=1")
	r.leaf(t, domain)
	if r.ca.count(newAccountPath) != 0 {
		t.Error("the stored account was not used")
	}

	var host string
	for name := range files {
		if strings.HasSuffix(name, ".relay.test.crt") {
			host = strings.TrimSuffix(name, ".crt")
		}
	}
	roots := r.ca.roots.Clone()
	roots.AppendCertsFromPEM(files[host+".crt"])
	leaf, err := servedLeaf(r.port, roots, host)
	check(t, err)
	if stored, _ := pem.Decode(files[host+".crt"]); !bytes.Equal(leaf.Raw, stored.Bytes) {
		t.Error("the stored certificate does not serve")
	}

	owner, _ := r.newOwner(t)
	client, url := onlineAs(t, owner, defaultService)
	wantWarning(t, client, url, "relay's budget of 1")
}
