package certs

import (
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mholt/acmez/v3/acme"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// releasedAuthority has the certificates that the first release stored. It must contact nobody.
func releasedAuthority(t *testing.T) *authority {
	text, err := os.ReadFile("../../../testdata/released/v1/acme.json")
	check(t, err)
	var records map[string]json.RawMessage
	check(t, json.Unmarshal(text, &records))
	s := storetest.File(t)
	for key, record := range records {
		if _, file, ok := strings.Cut(key, "-dir/"); ok && strings.HasPrefix(key, "file/certificates/") {
			check(t, store.Set(t.Context(), s, filePrefix+"certificates/127.0.0.1-1/"+file, record))
		}
	}
	return newAuthority(Options{Directory: "https://127.0.0.1:1"}, &storage{store: s}, nil)
}

func TestACertificateIsDueWhenTheCASaysOrInItsLastThird(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := releasedAuthority(t)
		cert, err := a.load(t.Context(), "relay.test")
		check(t, err)
		life := cert.Leaf.NotAfter.Sub(cert.Leaf.NotBefore)
		half, lastThird := cert.Leaf.NotBefore.Add(life/2), cert.Leaf.NotAfter.Add(-life/3)
		for _, c := range []struct{ suggested, due time.Time }{{half, half}, {time.Time{}, lastThird}} {
			check(t, a.saveRenewalInfo(t.Context(), "relay.test", cert, acme.RenewalInfo{SelectedTime: c.suggested}))
			cert, err = a.load(t.Context(), "relay.test")
			check(t, err)
			time.Sleep(time.Until(c.due) - time.Minute)
			early := a.isDue(cert)
			if time.Sleep(2 * time.Minute); early || !a.isDue(cert) {
				t.Errorf("%+v: due a minute before: %v, and after: %v", c, early, a.isDue(cert))
			}
		}
	})
}

func TestRenewalInfoIsNotSavedForAReplacedCertificate(t *testing.T) {
	a, replaced := releasedAuthority(t), new(certificate)
	replaced.Leaf = &x509.Certificate{Raw: []byte("another")}
	check(t, a.saveRenewalInfo(t.Context(), "relay.test", replaced, acme.RenewalInfo{ExplanationURL: "revoked"}))
	if cert, err := a.load(t.Context(), "relay.test"); err != nil || cert.renewal.ExplanationURL != "" {
		t.Errorf("got %+v, %v", cert, err)
	}
}

func TestRenewalInfoFromAnOddCA(t *testing.T) {
	window := func(start, end int) string {
		return fmt.Sprintf(`{"suggestedWindow":{"start":"%d-01-01T00:00:00Z","end":"%d-01-01T00:00:00Z"}}`, start, end)
	}
	var known acme.RenewalInfo
	check(t, json.Unmarshal([]byte(window(2040, 2041)), &known))
	known.SelectedTime = known.SuggestedWindow.Start.Add(time.Hour)
	for _, c := range []struct {
		status           int
		body, retryAfter string
		wait             time.Duration
		moved, fails     bool
	}{
		{200, window(2040, 2041), "", askInterval, false, false},
		{200, window(2030, 2031), "0", minAskInterval, true, false},
		{200, window(2030, 2031), "99999999999999999999", maxAskInterval, true, false},
		{200, window(2030, 2030), "soon", askRetryInterval, false, true},
		{200, window(2031, 2030), "-1", askRetryInterval, false, true},
		{200, `{}`, "", askRetryInterval, false, true},
		{200, strings.Repeat(" ", maxRenewalInfo) + window(2030, 2031), "", askRetryInterval, false, true},
		{404, window(2030, 2031), "", askRetryInterval, false, true},
		{429, "", "7200", 2 * time.Hour, false, true},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if w.Header().Set("Content-Type", "application/json"); req.URL.Path == "/" {
				_, _ = fmt.Fprintf(w, `{"newNonce":"a","newOrder":"b","renewalInfo":"http://%s/ari"}`, req.Host)
				return
			}
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		}))
		t.Cleanup(server.Close)
		before := time.Now()
		info, err := newRenewalInfoClient(Options{Directory: server.URL}).fetch(t.Context(), &x509.Certificate{SerialNumber: big.NewInt(1)}, known)
		asked := info.RetryAfter.Add(-c.wait)
		if asked.Before(before) || asked.After(time.Now()) || (err != nil) != c.fails {
			t.Errorf("HTTP %d, %.80q, %q: again in %v, after %v", c.status, c.body, c.retryAfter, time.Until(*info.RetryAfter), err)
		}
		if c.moved && info.SelectedTime.Year() != 2030 || !c.moved && !info.SelectedTime.Equal(known.SelectedTime) {
			t.Errorf("HTTP %d, %.80q: renewal at %v", c.status, c.body, info.SelectedTime)
		}
	}
}
