package compat

import (
	"fmt"
	"strings"
	"testing"
)

// wantSameSettings runs `config list` as a user of the release, where it must exit with code, and then on today's binary.
func wantSameSettings(t *testing.T, before user, current binary, code int) {
	t.Helper()
	list := func(u user) document {
		t.Helper()
		d := parseDocument(t, u.exits(t, code, "config", "list", "--json"))
		if code == 0 { // by key, so that settings may be added
			byKey := map[string]any{}
			for _, s := range d.list("settings") {
				byKey[s.text("key")] = map[string]any(s)
			}
			d["settings"] = byKey
		}
		return d
	}
	wantKept(t, "config list", list(before), list(before.using(current)))
}

func TestEverySetting(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	var variables, shortVariables, emptyVariables []string
	var file strings.Builder
	for _, s := range releasedSettings(t) {
		variables, emptyVariables = append(variables, s.variable+"="+s.sample), append(emptyVariables, s.variable+"=")
		shortVariables = append(shortVariables, strings.Replace(s.variable, "HVYM_SERVE_", "HVYM_", 1)+"="+s.sample)
		fmt.Fprintf(&file, "%s = '%s'\n", s.key, s.sample)
	}
	for name, c := range map[string]struct {
		env  []string
		file string
	}{
		"default":                  {},
		"variable":                 {env: variables},
		"short variable":           {env: shortVariables},
		"file":                     {file: file.String()},
		"variable over file":       {variables, file.String()},
		"short variable over file": {shortVariables, file.String()},
		"file over empty variable": {emptyVariables, file.String()},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, release).withEnv(c.env...)
			if c.file != "" {
				u.write(t, "config.toml", c.file)
			}
			wantSameSettings(t, u, current, 0)
		})
	}

	t.Run("config set", func(t *testing.T) {
		before := newUser(t, release)
		after := before.using(current)
		for _, s := range releasedSettings(t) {
			want := before.json(t, "config", "set", s.key, s.sample)
			wantKept(t, "config set "+s.key, want, after.json(t, "config", "set", s.key, s.sample))
		}
		wantSameSettings(t, before, current, 0)
	})
}

func TestSettingForms(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	const both = sampleAddress + ", " + otherAddress
	for name, c := range map[string]struct {
		env  string // entries with "|" between
		file string
		code int
	}{
		"long variable over short":        {env: "HVYM_SERVE_GRACE=1s|HVYM_GRACE=2s"},
		"short variable over empty long":  {env: "HVYM_SERVE_GRACE=|HVYM_GRACE=2s"},
		"shared variables skip the relay": {env: "HVYM_KEY=work|HVYM_MAX_FEE=2"},
		"blank variable":                  {env: "HVYM_KEY=  ", file: "key = 'work'"},
		"padded and quoted variables":     {env: "HVYM_KEY= work |HVYM_SERVE_DOMAIN=\"relay.invalid\""},
		"variables that are no setting":   {env: "HVYM_NONSENSE=1|HVYM_JSON=true|HVYM_VERSION=2|HVYM_TUNNELS=x"},
		"variable named as a section":     {env: "HVYM_SERVE=x|HVYM_TUNNEL=x", file: "serve.grace = '1s'\ntunnel.region = 'eu'"},
		"variable hides a bad file value": {env: "HVYM_SERVE_GRACE=1s", file: "serve.grace = 'soon'"},
		"variable equal to the default":   {env: "HVYM_SERVE_GRACE=15s|HVYM_OPEN=false", file: "serve.grace = '1s'\nserve.open = true"},
		"file equal to the default":       {file: "serve.grace = '15s'\nserve.open = false"},

		"Tunnler's variables over file": {
			env:  `TUNNLER_DOMAIN=a.invalid|TUNNLER_PORT=8123|TUNNLER_LOG_LEVEL=WARNING|TUNNLER_ALLOWED_SERVICES=["a","b"]`,
			file: "serve.domain = 'b.invalid'",
		},
		"own variable over Tunnler's": {env: "TUNNLER_DOMAIN=a.invalid|HVYM_DOMAIN=b.invalid"},

		"list in a variable":        {env: "HVYM_SERVE_ALLOW=" + both + "|HVYM_RELAY=a.invalid,b.invalid"},
		"list as an array":          {file: "[serve]\nallow-service = ['a', 'b']"},
		"list as one text":          {file: "[serve]\nallow = '" + both + "'"},
		"list as an array of one":   {file: "[serve]\nallow-service = ['a,b']"},
		"empty array":               {file: "[serve]\nallow-service = []"},
		"list replaces list":        {env: "HVYM_ALLOW_SERVICE=c", file: "[serve]\nallow-service = ['a', 'b']"},
		"comma in a single value":   {env: "HVYM_EXCHANGE_ISSUER=a,b c"},
		"durations in variables":    {env: "HVYM_GRACE=90|HVYM_IDLE_TIMEOUT=1d12h|HVYM_RECONNECT_WAIT=1m30s"},
		"sizes in variables":        {env: "HVYM_MAX_BANDWIDTH=1.5MB|HVYM_MONTHLY_QUOTA=2 GiB"},
		"booleans in variables":     {env: "HVYM_OPEN=1|HVYM_STANDBY=TRUE|HVYM_ACME=f"},
		"TOML numbers and booleans": {file: "max-fee = 0.5\n[serve]\ngrace = 90\nmonthly-quota = 5_000_000_000\nmax-links = 7\nopen = true\nstandby = 1"},
		"inline table":              {file: "serve = { grace = '1s' }"},
		"quoted dotted key":         {file: "'serve.grace' = '1s'"},
		"keys in upper case":        {file: "KEY = 'Work'\n[Serve]\nGrace = '1s'"},
		"empty section":             {file: "version = 1\n[serve]"},
		"byte order mark and CRLF":  {file: "\uFEFFkey = 'work'\r\n"},
		"tunnels":                   {file: "[[tunnels]]\ntarget = 3000\n[[tunnels]]\nName = 'db'\ntarget = 'tcp://localhost:5432'\nallow-ip = ['192.0.2.0/24']"},

		"bad duration in a variable":   {env: "HVYM_GRACE=soon", code: 2},
		"bad size in a variable":       {env: "HVYM_MAX_BANDWIDTH=1Mb", code: 2},
		"bad boolean in a variable":    {env: "HVYM_OPEN=yes", code: 2},
		"bad number in a variable":     {env: "HVYM_MAX_LINKS=0", code: 2},
		"empty item in a variable":     {env: "HVYM_ALLOW=" + sampleAddress + ",", code: 2},
		"spaces do not separate items": {env: "HVYM_ALLOW_SERVICE=a b", code: 2},
		"secret as a setting":          {env: "HVYM_EXCHANGE_ISSUER=SBGWSG6BTNCKCOB3DIFBGCVMUPQFYPA2G4O34RMTB343OYPXU5DJDVMN", code: 2},
		"bad duration in the file":     {file: "serve.grace = -1", code: 1},
		"bad boolean in the file":      {file: "serve.open = 'yes'", code: 1},
		"fraction for a count":         {file: "serve.max-links = 1.5", code: 1},
		"empty text in the file":       {file: "key = ''", code: 1},
		"list for a single value":      {file: "key = ['a', 'b']", code: 1},
		"key without its section":      {file: "grace = '1s'", code: 1},
		"underscore in a key":          {file: "serve.max_links = 7", code: 1},
		"value for a section":          {file: "serve = 1", code: 1},
		"unknown key of a tunnel":      {file: "[[tunnels]]\ntarget = 3000\nprivat = []", code: 1},
		"repeated key":                 {file: "key = 'a'\nkey = 'b'", code: 1},
		"newer version":                {file: "version = 2", code: 1},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, release).withEnv(strings.FieldsFunc(c.env, func(r rune) bool { return r == '|' })...)
			u.write(t, "config.toml", c.file)
			wantSameSettings(t, u, current, c.code)
		})
	}
}

// TestLayersAtARelay reads the outcome from a running relay, since `config list` takes no flags.
func TestLayersAtARelay(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	const file = "[serve]\ndomain = 'file.localhost'\nallow-service = ['file', 'more']\nno-tunnler = true\nopen = true"
	flags := []string{"--domain=flag.localhost", "--allow-service=flag", "--allow-service=b,c", "--no-tunnler=false"}
	for name, c := range map[string]struct {
		env, flags []string
		winner     string
	}{
		"file":                     {winner: "file"},
		"flag over file":           {flags: flags, winner: "flag"},
		"variable over file":       {env: []string{"HVYM_DOMAIN=variable.localhost", "HVYM_ALLOW_SERVICE=variable", "HVYM_NO_TUNNLER=false"}, winner: "variable"},
		"flag over variable":       {[]string{"HVYM_DOMAIN=variable.localhost", "HVYM_ALLOW_SERVICE=variable", "HVYM_NO_TUNNLER=true"}, flags, "flag"},
		"flag hides bad variables": {[]string{"HVYM_DOMAIN=a b", "HVYM_ALLOW_SERVICE=a b", "HVYM_NO_TUNNLER=maybe"}, flags, "flag"},
		"bad variable of a client": {env: []string{"HVYM_RELAY_ADDRESS=GABC"}, winner: "file"},
	} {
		t.Run(name, func(t *testing.T) {
			operator, host := newUser(t, release).withEnv(c.env...), freeHost(t)
			operator.write(t, "config.toml", file)
			info := func(b binary) document {
				r := operator.using(b).serve(t, host, c.flags...)
				defer r.stop(t)
				return r.get(t, "/info")
			}
			before := info(release)
			if url := before.text("websocket_url"); !strings.Contains(url, "//"+c.winner+".localhost") {
				t.Errorf("the release is at %s, want the domain from the %s", url, c.winner)
			}
			wantKept(t, "/info", before, info(current), "version")
		})
	}
}

func TestWhenSettingsAreRead(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	for _, b := range []binary{release, current} {
		u := newUser(t, b)
		u.run(t, "key", "new")
		u.withEnv("HVYM_SERVE_GRACE=soon").run(t, "key", "address")
		u.withEnv("HVYM_SERVE_GRACE=soon").exits(t, 2, "serve", "--listen", anyPort)
		u.write(t, "config.toml", "serve.grace = 'soon'")
		u.run(t, "key", "address")
		u.exits(t, 1, "serve", "--listen", anyPort)
		u.write(t, "config.toml", "not TOML")
		u.exits(t, 1, "key", "address", "--key", "default")
		u.run(t, "key", "list")
		u.run(t, "version")
	}
}

func TestDefaultHome(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	dir := t.TempDir()
	for _, config := range []string{"", dir} {
		u := newUser(t, release).withEnv("HVYM_HOME=", "HOME="+dir, "AppData="+dir, "XDG_CONFIG_HOME="+config)
		wantKept(t, "config path", u.json(t, "config", "path"), u.using(current).json(t, "config", "path"))
	}
}
